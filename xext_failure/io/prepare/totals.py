"""Turns running totals into amounts per step, and tells the two apart."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import dask
import dask.array
import numpy as np
from numpy.typing import NDArray

from xext_failure.grid.time.stamps import DAY, number_steps
from xext_failure.io.boxes import Box, BoxReader, Edges
from xext_failure.io.prepare.arrays import Field, Stored, spread_sample
from xext_failure.io.prepare.axis import Axis

_SAMPLE_CELLS, _SAMPLE_VALUES = 256, 2**24
_FEWEST_DAYS, _MOST_DAYS = 4, 400
_NOISE = 1e-3  # of the largest value: more than packing into 16 bits leaves
_CONVINCING = 200  # steps

Flags = NDArray[np.bool_]


class Habit(NamedTuple):
    """How a running total behaves."""

    restarts: NDArray[np.int32]  # the seconds of the day at which a step's total counts from zero
    is_signed: bool  # a flux in both directions falls without a restart


def habit_of(sample: NDArray[Any], clock: NDArray[np.int32], follows: Flags, name: str, usual: Any) -> Habit:
    """Find the times of day at which a total starts again. `usual` stands in if the sample is dry.

    A fall does not show every restart, since the first hour may be wetter than the whole day before.
    """
    sample = sample.reshape(len(sample), -1).astype(np.float64)
    size = np.nan_to_num(np.abs(sample)).max()
    is_signed = bool((sample < -_NOISE * size).any())
    before, after = sample[:-1], sample[1:]
    telling = follows[1:, None] & (np.abs(before) > _NOISE * size) & ~np.isnan(after)
    ratio = after / np.where(telling, before, np.nan)
    times, which = np.unique(clock[1:], return_inverse=True)
    seen, fell, carried = (
        np.bincount(which, flags.sum(axis=1), times.size)
        for flags in (telling, np.abs(ratio) < 0.9, (ratio > 0.99) & (ratio < 1.25))
    )
    share = fell / np.maximum(seen, 1)
    if not is_signed and seen.sum() >= _CONVINCING and np.mean(share[seen > 0] > 0.25) > 0.5:
        raise ValueError(
            f"{name} falls at {fell.sum() / seen.sum():.0%} of its steps, so it holds amounts and is no "
            "running total: leave it out of deaccumulate="
        )
    is_regular = (share >= max(0.3, 0.7 * share.max(initial=0))) & (carried <= 0.25 * fell)
    is_usual = np.isin(times, usual) & (carried == 0)
    return Habit(times[(is_regular if is_regular.any() else is_usual) & (times.size > 1)], is_signed)


def amounts(
    total: NDArray[Any], before: NDArray[Any], clock: Any, follows: Any, habit: Habit
) -> NDArray[Any]:
    """What was added in each step. `clock` and `follows` broadcast against the totals."""
    before = np.where(follows, before, np.nan)
    change = total - before
    if habit.is_signed:
        change = np.where((total == 0) & (not habit.restarts.size), 0 * before, change)
    else:
        # A slight fall comes from rounding, and to call it a restart would count the whole total again.
        restarted = total < (0.5 if habit.restarts.size else 0.99) * before
        change = np.where(restarted, total, change)
    change = np.where(np.isin(clock, habit.restarts), total, change)
    return change if habit.is_signed else np.maximum(change, 0)


@dataclass(frozen=True)
class Deaccumulated(BoxReader):
    source: Stored
    clock: NDArray[np.int32]  # the second of the day of each step
    follows: Flags  # whether the step before it is on the axis
    habit: Habit
    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def read(self, box: Box) -> NDArray[Any]:
        rows = box[0]
        totals = self.source.read((_with_previous(rows), *box[1:]))
        totals = totals if rows.start else np.concatenate([totals[:1], totals])
        along = (rows, *[np.newaxis] * (self.ndim - 1))
        return amounts(totals[1:], totals[:-1], self.clock[along], self.follows[along], self.habit)

    def grain(self) -> Edges:
        return self.source.grain()

    def restricted(self, rows: slice) -> "Deaccumulated":
        return replace(self, source=self.source.restricted(_with_previous(rows)))


def _with_previous(rows: slice) -> slice:
    return slice(max(rows.start - 1, 0), rows.stop)


def deaccumulated(name: Hashable, field: Field, axis: Axis, restarts_daily: bool) -> Field:
    """`restarts_daily` says what to assume if the data do not show it."""
    data, step = field.data, axis.step.seconds
    clock = (axis.seconds % DAY).astype(np.int32)
    follows = np.r_[False, np.diff(number_steps(axis.stamps, axis.step)) == 1]
    days = np.clip(_SAMPLE_VALUES / math.prod(data.shape[1:]) * step / DAY, _FEWEST_DAYS, _MOST_DAYS)
    sample = spread_sample(field, max(int(days * DAY / step), _MOST_DAYS * (step >= DAY)), _SAMPLE_CELLS)
    survey = (sample, clock[: len(sample)], follows[: len(sample)], str(name), [step] * restarts_daily)
    if field.is_lazy:
        shape, chunks = (-1, *[1] * (data.ndim - 1)), (data.chunks[0], *[1] * (data.ndim - 1))
        along = [dask.array.from_array(one.reshape(shape), chunks) for one in (clock, follows)]
        before = dask.array.concatenate([data[:1], data[:-1]]).rechunk(data.chunks)
        habit = dask.delayed(habit_of, pure=True)(*survey)
        data = dask.array.map_blocks(amounts, data, before, *along, habit, meta=data._meta)
    else:
        data = Deaccumulated(data, clock, follows, habit_of(*survey), field.dims, data.shape, data.dtype)
    return replace(field, data=data).noting(
        f"{name}: running totals turned into amounts per {axis.step}", cell_methods="time: sum", stamps="end"
    )


def refuse_running_totals(name: str, values: NDArray[Any]) -> None:
    """Amounts fall about as often as they rise. Running totals seldom do, and they rise irregularly."""
    values = values.reshape(len(values), -1)
    values = values[:, :: max(values.shape[1] // 64, 1)]
    noise, change = _NOISE * np.nan_to_num(np.abs(values)).max(), np.diff(values, axis=0)
    rises, falls = change[change > noise], np.count_nonzero(change < -noise)
    held = np.count_nonzero((values[:-1] > noise) & ~np.isnan(change))
    is_irregular = rises.size >= _CONVINCING and np.unique(np.rint(rises / noise)).size >= 30
    if is_irregular and falls < min(0.6 * rises.size, 0.2 * held) and not (values < -noise).any():
        raise ValueError(
            f"{name} seldom falls, so it is a running total, and not the amount of each step: "
            f"add deaccumulate={name!r}"
        )
