"""Simulated studies in which subjects and images both vary, for tests and benchmarks of regressions."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

SHAPE = (36, 48)
# The log rate ratio's dependence on the terms, as `regress` names them.
EFFECTS = {"age": 0.01, "group[b]": 0.2, "task[b]": 0.2, "kind[b]": 0.3, "group[b]:task[b]": -0.25}
FORMULA = "age + group * task + kind"


def noise(rng, shape=SHAPE, sigma=2.0):
    values = gaussian_filter(rng.normal(size=shape), sigma, mode="wrap")
    return (values - values.mean()) / values.std()


def disc(rng, radius, shape=SHAPE):
    y, x = np.indices(shape) + 0.5
    middle = rng.uniform(radius, np.array(shape) - radius)
    return 1.0 * (np.hypot(y - middle[0], x - middle[1]) < radius)


def hill(spread, shape=SHAPE):
    y, x = (np.indices(shape) + 0.5) / np.reshape(shape, (2, 1, 1)) - 0.5
    return -(x**2 + y**2) / (2 * spread**2)


def draw(logs, counts, rng):
    """For each of some maps of log ρ, that many points: their maps' numbers, x and y."""
    totals = np.exp(logs.reshape(len(logs), -1)).cumsum(axis=1)
    totals = totals / totals[:, -1:] + np.arange(len(logs))[:, None]
    owners = np.repeat(np.arange(len(logs)), counts)
    cells = totals.ravel().searchsorted(owners + rng.random(len(owners))) % totals.shape[1]
    rows, columns = np.divmod(cells, logs.shape[2])
    return owners, columns + rng.random(len(cells)), rows + rng.random(len(cells))


def study(rng, n_subjects, n_images, effects=EFFECTS, *, maps=None, spreads=(0.3, 0.3), counts=(10, 10)):
    """Subjects and images each add to the slope, and to the effects that vary within them.

    `spreads` and `counts` are the two groups' centre bias and their fixations a trial.
    """
    maps = maps or [noise(rng) for _ in range(n_images)]
    age, group = rng.uniform(20, 70, n_subjects).round(), np.arange(n_subjects) % 2
    own, by_task, by_kind = rng.normal(0, [0.2, 0.1, 0.1], (n_subjects, 3)).T
    hills, frames = np.array([hill(spread, maps[0].shape) for spread in spreads]), []
    for m, values in enumerate(maps):
        task, kind = (np.arange(n_subjects) // 2 + m) % 2, m // 2 % 2
        terms = dict(zip(EFFECTS, (age - 45, group, task, kind, group * task), strict=True))
        slopes = 0.8 + own + by_task * task + by_kind * kind + sum(effects[t] * terms[t] for t in effects)
        slopes = slopes + rng.normal(0, [0.2, 0.1, 0.1]) @ [np.ones(n_subjects), group, task]
        logs = slopes[:, None, None] * values + hills[group]
        who, x, y = draw(logs, rng.poisson(np.array(counts)[group]), rng)
        labels = {"group": group[who], "task": task[who], "kind": np.full(len(who), kind)}
        labels = {name: np.array(["a", "b"])[codes] for name, codes in labels.items()}
        frames.append(
            pd.DataFrame({"subject": who, "image": f"{m:03}", "x": x, "y": y, "age": age[who]} | labels)
        )
    return pd.concat(frames, ignore_index=True), {f"{m:03}": values for m, values in enumerate(maps)}


def blurred_study(rng, people, n_images, count=12, shape=(48, 64)):
    """`people` has a row for each subject, with their kernel's `width` and its `shift` to the right."""
    maps, frames = {f"{m:03}": noise(rng, shape, 1.2) for m in range(n_images)}, []
    down, across = 2 * np.pi * np.fft.fftfreq(shape[0])[:, None], 2 * np.pi * np.fft.fftfreq(shape[1])
    width, shift = (people[name].to_numpy()[:, None, None] for name in ("width", "shift"))
    kernels = np.exp(-(width**2) * (down**2 + across**2) / 2 - 1j * shift * across)
    for name, values in maps.items():
        logs = 2.5 * np.fft.ifft2(np.fft.fft2(values) * kernels).real + hill(0.35, shape)
        who, x, y = draw(logs, np.full(len(people), count), rng)
        frames.append(people.iloc[who].assign(subject=[f"s{n:02}" for n in who], image=name, x=x, y=y))
    return pd.concat(frames, ignore_index=True), maps


def slope_at_age(age):
    return 1.1 - 0.5 * ((np.asarray(age) - 40) / 35) ** 2


def curved_study(rng, n_subjects, n_images, count=8):
    """The slope is highest at 40. Subjects add to it, and images to it and to its trend with age."""
    ages, frames = rng.uniform(5, 80, n_subjects).round(1), []
    maps, own = {f"{m:03}": noise(rng) for m in range(n_images)}, rng.normal(0, 0.15, n_subjects)
    for name, values in maps.items():
        slopes = slope_at_age(ages) + own + rng.normal(0, 0.12) + rng.normal(0, 0.08) * (ages - 40) / 35
        who, x, y = draw(slopes[:, None, None] * values + hill(0.3), rng.poisson(count, n_subjects), rng)
        frames.append(pd.DataFrame({"subject": who, "image": name, "x": x, "y": y, "age": ages[who]}))
    return pd.concat(frames, ignore_index=True), maps


DIVERGENCE_MS = 600


def diverging_study(rng, n_subjects, n_images):
    """Eight fixations a viewing. The slope in task b rises smoothly from DIVERGENCE_MS on."""
    maps, frames = {f"{m:03}": noise(rng) for m in range(n_images)}, []
    who, own = np.repeat(np.arange(n_subjects), 8), rng.normal(0, 0.1, n_subjects)
    for name, values in maps.items():
        onsets = 250 * np.tile(np.arange(8), n_subjects) + rng.uniform(0, 250, len(who))
        rise = 0.5 - 0.5 * np.cos(np.pi * np.clip((onsets - DIVERGENCE_MS) / 1000, 0, 1))
        slopes = 0.5 + own[who] + rng.normal(0, 0.1) + 0.8 * rise * (who % 2)
        _, x, y = draw(slopes[:, None, None] * values + hill(0.3), np.ones(len(who), int), rng)
        columns = {"x": x, "y": y, "onset_ms": onsets, "task": np.array(["a", "b"])[who % 2]}
        frames.append(pd.DataFrame({"subject": who, "image": name} | columns))
    return pd.concat(frames, ignore_index=True), maps
