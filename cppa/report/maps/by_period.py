"""The map of a day for the screen: its mean prices, and a frame for each period."""

from collections.abc import Iterable, Sequence
from typing import Any

from cppa.report.maps.for_screen import map_traces, screen_figure
from cppa.report.maps.price_map import PriceMap, map_of_period
from cppa.report.runs import Run
from cppa.report.screen_style import Trace, plain

SLIDER_ROOM = 70  # pixels
AT_ONCE = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}


def zoomable_map(run: Run, price_map: PriceMap) -> tuple[dict[str, Any], str]:
    """The Plotly figure of `map_of_run(run)`, and what a reader must know of it."""
    if not run.is_day:
        return screen_figure(price_map), price_map.note
    periods = run.periods_to_choose()
    frames = {"Mean": map_traces(price_map)}
    for period, name in periods.items():
        frames[plain(name)] = map_traces(map_of_period(run, period, price_map))

    drawn = [
        place for place in range(len(frames["Mean"])) if _ever_has_points(frames.values(), place)
    ]
    kept = {name: [traces[place] for place in drawn] for name, traces in frames.items()}
    figure = screen_figure(price_map)
    figure.update(data=kept["Mean"], frames=_changes(kept))
    note = f"{price_map.note} The slider chooses a period, and each has its own colour scale."
    if len(periods) < run.summary["periods"]:
        note += f" It has the {len(periods)} dearest periods, and result.plot(period=N) draws any."
    return figure, note


def add_slider(figure: dict[str, Any]) -> None:
    """Give the map of a day a slider of its own. On a page, one slider moves everything."""
    figure["layout"]["sliders"] = [_slider([frame["name"] for frame in figure["frames"]])]
    figure["layout"]["margin"]["b"] = SLIDER_ROOM


def _ever_has_points(frames: Iterable[list[Trace]], place: int) -> bool:
    return any(traces[place]["x"] for traces in frames)


def _changes(frames: dict[str, list[Trace]]) -> list[dict[str, Any]]:
    """Plotly's frames, with only what differs between periods. Places and names seldom do."""
    by_trace = [_differing(traces) for traces in zip(*frames.values(), strict=True)]
    kinds = [{"type": trace["type"]} for trace in frames["Mean"]]
    return [
        {"name": name, "data": [kind | part for kind, part in zip(kinds, parts, strict=True)]}
        for name, parts in zip(frames, zip(*by_trace, strict=True), strict=True)
    ]


def _differing(versions: Sequence[Trace]) -> list[Trace]:
    """Each of these nested dicts, without the entries that are the same in all."""
    parts: list[Trace] = [{} for _ in versions]
    for key, first in versions[0].items():
        values = [version[key] for version in versions]
        if any(value != first for value in values):
            changed = _differing(values) if isinstance(first, dict) else values
            for part, value in zip(parts, changed, strict=True):
                part[key] = value
    return parts


def _slider(names: list[str]) -> dict[str, Any]:
    return {
        "steps": [
            {"label": name, "method": "animate", "args": [[name], AT_ONCE]} for name in names
        ],
        "currentvalue": {"font": {"size": 13, "color": "#22272e"}, "offset": 6},
        # The steps' names are too long to stand under the rail, so only the chosen one shows.
        "font": {"size": 1, "color": "rgba(0,0,0,0)"},
        "ticklen": 4,
        "bgcolor": "#ffffff",
        "bordercolor": "#8b949e",
        "activebgcolor": "#1f6fb2",
        "transition": {"duration": 0},
        "pad": {"l": 12, "r": 12, "t": 4, "b": 0},
    }
