"""The one error that users are meant to see."""

BAD_INPUT = 2  # the exit code of a command or a job that refuses its input
SHOWN_PROBLEMS = 50  # about a screenful; `problems` keeps them all


class InputError(ValueError):
    """The error for bad input: a file, a table, a setting or a name that cppa cannot use.

    A case that is infeasible is not bad input. It gives a Result whose status says so.

    Attributes
    ----------
    problems : tuple of str
        One line for each fault, naming its place and its cause.

    Examples
    --------
    >>> import cppa
    >>> try:
    ...     cppa.make_case(generators={"bus": 1, "p_min": 60, "p_max": 50})
    ... except cppa.InputError as error:
    ...     print(error.problems)
    ('case: unit gen-1-1: p_min 60 is above p_max 50',)
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        lines = [f"{len(self.problems)} problems:"]
        lines += [f"  {problem}" for problem in self.problems[:SHOWN_PROBLEMS]]
        if len(self.problems) > SHOWN_PROBLEMS:
            lines.append(f"  and {len(self.problems) - SHOWN_PROBLEMS} more")
        return "\n".join(lines)
