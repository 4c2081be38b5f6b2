"""A table with a row a sample, as one with a row for each fixation that is found in it."""

import re
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from gazeconv.detection.fixations import slow_rate_caveat
from gazeconv.errors import InputError
from gazeconv.readers.exports.clocks import MILLISECONDS, stated_unit
from gazeconv.readers.exports.scan import noting_messages, noting_showings
from gazeconv.readers.options import Options
from gazeconv.readers.raw.blocks import BLOCK, blocks, changes, matching
from gazeconv.readers.raw.formats import PLAIN_SAMPLES, Columns, RawFormat, recognise_samples
from gazeconv.readers.raw.gorilla import usual_stage
from gazeconv.readers.raw.sidecars import titta_messages
from gazeconv.readers.raw.stream import Plan, Stream
from gazeconv.readers.tables.columns import key, listed
from gazeconv.readers.tables.table import Block, Message, Row, Table, tidy
from gazeconv.readers.trackers.formats import NOT_A_FIXATION, OURS, Coordinates, Format, pair
from gazeconv.readers.trackers.layout import Layout, candidates_for, lay_out
from gazeconv.readers.trackers.smi import message_text

_ADDED = {role: f"{OURS}DETECTED_{role.upper()}" for role in ("x", "y", "start", "duration", "carried_in")}
_USUAL_WINDOW = (1920, 1080)
_OF_THE_TRACKER = ("kind", "valid", "fixation", "order", "end", "time", "media_x", "media_y")


def detected_table(table: Table, options: Options) -> tuple[Table, Layout]:
    """Each fixation has the labels of its first sample."""
    raw = recognise_samples(table.header) or PLAIN_SAMPLES
    roles = candidates_for(table, raw.labels, options.chosen)
    convention, eyes = _gaze_columns(table, raw, roles, options)
    clock = _clock(table, raw.labels, roles, options)
    roles["time"] = [] if clock is None else [clock]
    labels = Layout(raw.labels, convention, roles)
    units = table.convention.get("units", convention.units)
    plan = Plan(eyes, clock, roles.get("trust", ()), labels.position("trial"), units)
    titta_messages(table, clock)

    samples = (_gaze_only(table, raw, labels, plan, block) for block in blocks(table))
    table.header, table.rows = (
        [*table.header, *_ADDED.values()],
        _fixations(table, labels, plan, options, samples),
    )
    x, y = pair(_ADDED["x"]).x, pair(_ADDED["y"]).x
    format = replace(
        raw.labels,
        coordinates=(replace(convention, x=x, y=y),),
        roles={**raw.labels.roles, **{role: _ADDED[role] for role in ("start", "duration", "carried_in")}},
        marks="",
        duration_unit="ms",
        ignores=_OF_THE_TRACKER,
    )
    chosen = {role: name for role, name in options.chosen.items() if role not in (*_ADDED, "fixation")}
    return table, lay_out(table, format, chosen, "xy")


def _gaze_columns(
    table: Table, raw: RawFormat, roles: Mapping[str, list[int]], options: Options
) -> tuple[Coordinates, list[tuple[int, int]]]:
    keys = [key(name) for name in table.header]
    if {"x", "y"} <= set(options.chosen):
        named = roles["x"][0], roles["y"][0]
        own = (gaze.both for gaze in raw.gaze if named in gaze.locate(keys).values())
        return next(own, Coordinates()), [named]
    if not (found := raw.locate(keys)):
        raise InputError(
            f"{table.path} has no columns of gaze samples to find fixations in. Its columns seem to be: "
            f'{listed(table.header, 30)}. Name them under [data.columns], as in x = "..." and y = "...".'
        )
    return found[0], _eyes(found[1], options.eye)


def _eyes(found: Columns, wanted: str | None) -> list[tuple[int, int]]:
    if wanted in found:
        return [found[wanted]]
    each = [found[eye] for eye in ("left", "right") if eye in found]
    return each if len(each) == 2 or "" not in found else [found[""]]


def _clock(table: Table, format: Format, roles: Mapping[str, list[int]], options: Options) -> int | None:
    assert options.detection
    if options.detection.sample_rate_hz:
        table.ms_per_tick = 1000 / options.detection.sample_rate_hz
        return None
    # Gazepoint puts the date into the name of its clock.
    dated = [at for at, name in enumerate(table.header) if re.match(r"TIME\(\d", name)]
    found = roles["start"] if "start" in options.chosen else roles.get("time") or dated or roles.get("start")
    if not found:
        raise InputError(
            f"{table.path} has no column for the samples' times. Name it under [data.columns] with "
            'start = "...", or give sample_rate_hz under [data.detection].'
        )
    heading = table.header[found[0]]
    if unit := stated_unit(heading) or (format.time_unit if format.names_own("time", heading) else ""):
        table.ms_per_tick = MILLISECONDS[unit]
    return found[0]


def _gaze_only(table: Table, raw: RawFormat, labels: Layout, plan: Plan, block: Block) -> Block:
    """Notes the messages. Leaves out their rows and other sensors', which would pass for lost samples."""
    scope = [labels.position(role) for role in ("subject", "recording", "trial")]
    turns = np.flatnonzero(changes(block, [*scope, labels.position("message")]))
    deque(noting_messages(table, labels, block.take(turns).rows()), 0)
    wanted = np.ones(len(block), bool)
    if (at := labels.position("line_type")) is not None and plan.time is not None:
        wanted = ~matching(block, at, "MSG")
        for _, cells in block.take(np.flatnonzero(~wanted)).rows():  # the text follows the type and the trial
            table.messages.append(Message(cells[plan.time].strip(), message_text(cells[at + 2 :])))
    elif (at := labels.position("sensor")) is not None:
        wanted = matching(block, at, "eye")
    elif raw.sparse:
        wanted = np.logical_or.reduce([matching(block, x, r"\S") for x, _ in plan.eyes])
    table.skipped[NOT_A_FIXATION] += int((~wanted).sum())
    return block if wanted.all() else block.take(np.flatnonzero(wanted))


def _fixations(
    table: Table, labels: Layout, plan: Plan, options: Options, samples: Iterator[Block]
) -> Iterator[Row]:
    streams: dict[tuple[str, ...], Stream] = {}
    carried: dict[Stream, str] = {}
    roles = ("subject", "person", "recording", "eye")
    whose = [at for role in roles for at in labels.candidates.get(role, ())]
    for block in _with_showings(table, labels, samples):
        parts = _by_owner(block, whose)
        for owner in [owner for owner in streams if owner not in parts]:
            yield from _rows(streams.pop(owner), labels, carried, final=True)
        for owner, part in parts.items():
            if owner not in streams:
                streams[owner] = _new_stream(
                    table, labels, plan, options, next(part.take(np.arange(1)).rows())
                )
            streams[owner].waiting.append(part)
            if sum(map(len, streams[owner].waiting)) >= BLOCK / len(parts):
                yield from _rows(streams[owner], labels, carried, final=False)
    for stream in streams.values():
        yield from _rows(stream, labels, carried, final=True)
    assert options.detection
    periods = [one.period_ms for one in table.quality if one.period_ms > 0]
    if periods and (caveat := slow_rate_caveat(options.detection, max(periods))):
        table.warn(f"{table.path.name} has {caveat}")


def _with_showings(table: Table, labels: Layout, samples: Iterator[Block]) -> Iterator[Block]:
    """Only the rows at which a label changes need be looked at."""
    watched = [labels.position(role) for role in ("image", "subject", "recording", "trial")]
    turns: deque[Row] = deque()
    noted = noting_showings(table, labels, iter(turns.popleft, None))
    for block in filter(len, samples):
        turns.extend(block.take(np.flatnonzero(changes(block, watched))).rows())
        while turns:
            next(noted)
        yield block


def _by_owner(block: Block, whose: list[int]) -> dict[tuple[str, ...], Block]:
    """People follow each other, and eyes may take turns row by row."""
    starts = np.flatnonzero(changes(block, whose))
    names = [pc.utf8_trim_whitespace(block.columns[at].take(starts)).to_pylist() for at in whose]
    owners = list(zip(*names, strict=True)) or [()]
    codes = {owner: code for code, owner in enumerate(dict.fromkeys(owners))}
    if len(codes) == 1:
        return {owners[0]: block}
    own = np.repeat([codes[owner] for owner in owners], np.diff(starts, append=len(block)))
    parts = np.split(np.argsort(own, kind="stable"), np.cumsum(np.bincount(own))[:-1])
    return dict(zip(codes, map(block.take, parts), strict=True))


def _new_stream(table: Table, labels: Layout, plan: Plan, options: Options, first: Row) -> Stream:
    if labels.coordinates.frame == "stage":
        options = _on_the_stage(options, labels, first[1])
    stream, subject = Stream(table, plan, options), labels.position("subject")
    stream.screen = stream.screen or _screen(labels, first[1])
    stream.quality.line, stream.quality.subject = first[0], "" if subject is None else tidy(first[1][subject])
    return stream


def _on_the_stage(options: Options, labels: Layout, cells: list[str]) -> Options:
    """The options with the stage in the screen's place, since that is what the fractions are of."""
    screen = options.screen or _screen(labels, cells) or _USUAL_WINDOW
    stage = _size(labels, cells, "stage_width", "stage_height") or usual_stage(np.array([screen]))[0]
    width_deg = options.screen_width_deg and options.screen_width_deg * stage[0] / screen[0]
    return replace(options, screen=(stage[0], stage[1]), screen_width_deg=width_deg)


def _rows(stream: Stream, labels: Layout, carried: dict[Stream, str], *, final: bool) -> Iterator[Row]:
    """A fixation counts on the first image that it touched. `carried` has the image that it ran on into."""
    if not (found := stream.flush(final=final)):
        return
    image, time = labels.position("image"), stream.plan.time
    numbers = np.column_stack([found.position.round(6), found.start, found.duration_ms.round(3)]).tolist()
    for first, last, values in zip(found.first.rows(), found.last.rows(), numbers, strict=True):
        (line, cells), follows = first, False
        if image is not None:
            on, then_on = tidy(cells[image]), tidy(last[1][image])
            if then_on and not on:
                line, cells = last[0], [cells[at] if at == time else cell for at, cell in enumerate(last[1])]
            follows = carried.pop(stream, None) == on
            if on and then_on != on:
                carried[stream] = then_on
        yield line, [*cells, *map(repr, values), str(int(follows))]


def _screen(labels: Layout, cells: list[str]) -> tuple[float, float] | None:
    return _size(labels, cells, "screen_width", "screen_height", "resolution")


def _size(labels: Layout, cells: list[str], *roles: str) -> tuple[float, float] | None:
    text = " ".join(cells[at] for role in roles if (at := labels.position(role)) is not None)
    sides = re.findall(r"(?<!\d[.,])\b[1-9]\d{2,4}\b", text)  # and not their decimals
    return (float(sides[0]), float(sides[1])) if len(sides) == 2 else None
