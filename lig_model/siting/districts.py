"""Many sets of stations, or many districts, held in flat arrays.

A district is a site, the stations that its hub serves, and their order quantity Q. A plan is a
choice of districts, at most one at each site, that serves no station twice. A station in none of
them charges on site.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lig_model.equations.inputs import Array, Value
from lig_model.siting.distances import Index

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class StationSets:
    """Sets of stations, each at a site.

    `members` lists the stations of the first set, then those of the second, and so on. Every other
    field has one entry for each set.
    """

    site: Index
    size: Index
    members: Index

    def __len__(self) -> int:
        return len(self.site)

    @cached_property
    def owner(self) -> Index:
        """The set to which each entry of `members` belongs."""
        return np.repeat(np.arange(len(self)), self.size)

    @property
    def starts(self) -> Index:
        """Where each set begins in `members`."""
        return self.size.cumsum() - self.size

    def summed(self, values: Value) -> Array:
        """Each set's sum of `values`, whose first axis has an entry for each of `members`."""
        sums = np.zeros((len(self), *np.shape(values)[1:]))
        sums[self.size > 0] = np.add.reduceat(values, self.starts[self.size > 0], dtype=float)
        return sums

    def keys(self) -> NDArray[np.uint64]:
        """For each set, the sum of a random 64-bit code for its site and one for each station.

        Among a million different sets, the chance that two share a key is under 1 in 30 million.
        """
        site_codes = np.random.PCG64(0).random_raw(self.site.max(initial=0) + 1)
        station_codes = np.random.PCG64(1).random_raw(self.members.max(initial=0) + 1)
        keys: NDArray[np.uint64] = site_codes[self.site]
        np.add.at(keys, self.owner, station_codes[self.members])
        return keys

    def split(self, values: Value) -> list[Value]:
        """Each set's part of `values`, which has an entry for each of `members`."""
        return np.split(values, self.starts[1:]) if len(self) else []

    def take(self, chosen: Index | Flags) -> Self:
        """The sets at these indices, or those that a mask marks."""
        names = self.__dataclass_fields__.keys() - {"members"}
        taken = {name: getattr(self, name)[chosen] for name in names}
        size = taken["size"]
        shift = self.starts[chosen] - (size.cumsum() - size)
        members = self.members[np.arange(size.sum()) + np.repeat(shift, size)]
        return type(self)(members=members, **taken)

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        """The sets of all the parts, in order."""
        names = cls.__dataclass_fields__
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


@dataclass(frozen=True)
class Districts(StationSets):
    """Sets of stations, each with its cheapest feasible Q."""

    quantity: Array
    variance: Array  # Σφ over the district's stations
    cost: Array  # the decision cost in $ per hour, with the hub's; infinite if no Q is feasible
