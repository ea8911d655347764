"""Where to draw the agents, and which flows between them."""

import numpy as np

from gqap_ray.problem.arrays import Assignment, Table
from gqap_ray.problem.instance import Instance

WORK = 3e7  # steps times agents squared
MOST_STEPS = 200
CLOSEST = 0.9  # the least distance drawn, in the gaps that a square grid of the agents would have


def places(instance: Instance) -> Table:
    """m×2, with the longer side from 0 to 1, and y upwards."""
    points = _scaled(instance.distances) if instance.coordinates is None else instance.coordinates
    points = points - points.min(axis=0)
    return points / (points.max() or 1)


def _scaled(distances: Table) -> Table:
    """Stress majorisation from the two widest axes. Short distances count most, to keep labels apart."""
    m, wanted = len(distances), np.abs(distances + distances.T)
    angles = 2 * np.pi * np.arange(m) / m
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    if not wanted.any():
        return circle
    wanted = np.maximum(wanted / wanted.max(), CLOSEST / np.sqrt(2 * m))
    squares = wanted**2 - (wanted**2).mean(axis=0)
    squares, points = squares.mean(axis=1, keepdims=True) - squares, circle
    for _ in range(min(int(WORK / m**2) + 3, 30)):
        points = np.linalg.qr(squares @ points + 1e-3 * circle)[0][:, [0, -1]]
    points, weights = points * np.sqrt(m) / 3 + 0.02 * circle, (1 - np.eye(m)) / wanted**2
    for _ in range(min(int(WORK / m**2), MOST_STEPS) * (m > 1)):
        gaps = points[:, None] - points
        aims = points + gaps * (wanted / (np.linalg.norm(gaps, axis=2) + 1e-9))[:, :, None]
        points = (points + (weights[:, :, None] * aims).sum(axis=1) / weights.sum(axis=1, keepdims=True)) / 2
    points = points - points.mean(axis=0)
    return points @ np.linalg.svd(points, full_matrices=False)[2].T if m > 1 else points


def heaviest_flows(instance: Instance, assignment: Assignment, count: int) -> list[tuple[int, int, float]]:
    """Between agents, both ways together; the heaviest first."""
    from scipy import sparse

    m, jobs = instance.m, np.flatnonzero(assignment >= 0)
    if not instance.flow_count:
        return []
    members = sparse.csr_array((np.ones(len(jobs)), (assignment[jobs], jobs)), shape=(m, instance.n))
    between = sparse.csr_array(members @ instance.held_flows) @ members.T
    pairs = sparse.coo_array(sparse.triu(between + between.T, 1))
    order = np.argsort(-np.abs(pairs.data), kind="stable")[:count]
    return [(int(pairs.row[at]), int(pairs.col[at]), float(pairs.data[at])) for at in order if pairs.data[at]]
