"""Groups of jobs, which may overlap: from lists, or from the values of a label."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import Indexes
from gqap_ray.problem.labels import Index, Label, Labels, checked_names, name_key

Tags = str | tuple[str, ...]  # a job's value of a label, which is empty for none; or several


@dataclass(frozen=True, eq=False, repr=False)
class JobLists(Sequence[list[int]]):
    """As memberships, each once, sorted by group and then by job."""

    group: Indexes
    job: Indexes
    size: int
    names: tuple[str, ...] | None = None

    @classmethod
    def of(cls, lists: Sequence[Any], names: tuple[str, ...] | None = None) -> "JobLists":
        """Of indexes."""
        return cls._sorted(lists, np.fromiter(itertools.chain.from_iterable(lists), np.int64), names)

    @classmethod
    def _sorted(cls, lists: Sequence[Sized], jobs: Indexes, names: tuple[str, ...] | None) -> "JobLists":
        groups, n = np.repeat(np.arange(len(lists)), list(map(len, lists))), jobs.max(initial=0) + 1
        keys = np.sort(groups * n + jobs)
        group, job = np.divmod(keys[np.diff(keys, prepend=-1) > 0], n)
        return cls(group, job, len(lists), names)

    @classmethod
    def checked(cls, given: Any, jobs: Labels) -> "JobLists":
        """From a list of groups, or a mapping from their names. A group is a list of jobs, one job, or a
        true or false for each job."""
        if isinstance(given, JobLists):
            jobs.index(given.job.max(initial=0))
            return given
        names = None
        if isinstance(given, Mapping):
            names, given = checked_names("its names", given, len(given)) if given else None, given.values()
        if isinstance(given, str | set) or not isinstance(given, Iterable) or hasattr(given, "columns"):
            raise InputError("it must be the name of a label, or lists of jobs, as in [[0, 1], [2, 3, 4]]")
        lists = [_members(group, jobs) for group in given]
        return cls._sorted(lists, jobs.array(list(itertools.chain.from_iterable(lists))), names)

    @classmethod
    def labelled(cls, values: Sequence[Tags]) -> "JobLists":
        """A group for each value, in the order in which they first appear."""
        by_spelling: dict[str, list[int]] = {}
        for job, tags in enumerate(values):
            for tag in (tags,) if isinstance(tags, str) else tags:
                by_spelling.setdefault(tag, []).append(job)
        by_spelling.pop("", None)
        groups: dict[str, tuple[str, list[int]]] = {}
        for tag, members in by_spelling.items():
            groups.setdefault(name_key(tag), (tag, []))[1].extend(members)
        return cls.of([members for _, members in groups.values()], tuple(tag for tag, _ in groups.values()))

    @staticmethod
    def indexed(given: Any) -> Any:
        """Lists as a user would give them. Those that have been checked hold indexes, whatever the names."""
        return given.plain(Index) if isinstance(given, JobLists) else given

    def plain(self, label: Callable[[int], Label]) -> Any:
        lists = [list(map(label, jobs)) for jobs in self]
        return lists if self.names is None else dict(zip(self.names, lists, strict=True))

    def split(self, ends: Indexes) -> list["JobLists"]:
        """Into runs of groups, between these."""
        places = zip(ends.tolist(), np.searchsorted(self.group, ends).tolist(), strict=True)
        return [
            JobLists(self.group[first:end] - group, self.job[first:end], after - group)
            for (group, first), (after, end) in itertools.pairwise(places)
        ]

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, group: Any) -> Any:
        group = range(self.size)[group]
        return self.job[slice(*np.searchsorted(self.group, [group, group + 1]))].tolist()

    def __iter__(self) -> Any:
        jobs, ends = self.job.tolist(), np.searchsorted(self.group, np.arange(self.size + 1)).tolist()
        return (jobs[first:end] for first, end in itertools.pairwise(ends))

    def __repr__(self) -> str:
        return f"<{self.size} lists of jobs>"


def _members(group: Any, jobs: Labels) -> list[Any]:
    if isinstance(group, str) or not isinstance(group, Iterable):
        return [group]
    members = group.tolist() if isinstance(group, np.ndarray) else list(group)
    if len(members) == jobs.count and set(map(type, members)) <= {bool, np.bool_}:
        flags: Any = group if hasattr(group, "axes") else members
        return jobs.flagged(flags)
    return members
