"""The one error that users are meant to see."""

BAD_INPUT = 2  # the exit code of a command or a job that refuses its input
SHOWN_PROBLEMS = 50  # about a screenful; `problems` keeps them all


class InputError(ValueError):
    """Bad input. `problems` has one entry for each fault, naming its place and its cause."""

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
