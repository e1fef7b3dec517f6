"""Arrays that change only at their end, stored as chains of chunks.

A checkpoint writes one file, with the new end of every array that changed. A chunk swallows those
before it that are at most twice its size, which keeps each chain logarithmic in length.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from consumers._storage.container import Array, Container, pack
from consumers._storage.folder import Folder


class Chunk(NamedTuple):
    file: str
    rows: int  # the file may hold more, since cut off
    row_bytes: int


class Change(NamedTuple):
    kept: int
    added: Array


Chains = dict[str, list[Chunk]]


class Tapes:
    def __init__(self, folder: Folder, chains: Chains | None = None) -> None:
        self._folder = folder
        self.chains: Chains = {
            key: [Chunk(*chunk) for chunk in chain] for key, chain in (chains or {}).items()
        }
        self._open: dict[str, Container] = {}

    def read(self, key: str) -> Array:
        pieces = [self._piece(key, chunk) for chunk in self.chains[key]]
        if len(pieces) == 1:
            return pieces[0]
        dtype = pieces[0].dtype
        return np.concatenate([piece.view(f"V{dtype.itemsize}") for piece in pieces]).view(dtype)

    def write(self, name: str, changes: dict[str, Change]) -> None:
        """Store what changed, in the file `name`. Arrays left out of `changes` are dropped."""
        chains = {key: _cut(self.chains.get(key, []), c.kept) for key, c in changes.items()}
        wasteful = self._mostly_dead(chains)
        arrays = {}
        for key, (_, added) in changes.items():
            chain, pieces, rows = chains[key], [added], len(added)
            while chain and (
                chain[-1].rows <= 2 * rows or any(chunk.file in wasteful for chunk in chain)
            ):
                pieces.insert(0, self._piece(key, chain.pop()))
                rows += len(pieces[0])
            if rows or not chain:
                arrays[key] = pieces
                chain.append(Chunk(name, rows, added.itemsize * int(np.prod(added.shape[1:]))))
        if arrays:
            self._folder.write(name, pack("tape", {}, arrays))
        self.chains = chains
        files = {chunk.file for chain in chains.values() for chunk in chain}
        self._open = {file: opened for file, opened in self._open.items() if file in files}

    def _piece(self, key: str, chunk: Chunk) -> Array:
        return self._container(chunk.file)[key][: chunk.rows]

    def _container(self, file: str) -> Container:
        if file not in self._open:
            self._open[file] = self._folder.open(file, "tape")
        return self._open[file]

    def _mostly_dead(self, chains: Chains) -> set[str]:
        live: Counter[str] = Counter()
        for chain in chains.values():
            for chunk in chain:
                live[chunk.file] += chunk.rows * chunk.row_bytes + 512  # with its header entry
        return {file for file, used in live.items() if 4 * used < self._container(file).size}


def _cut(chain: list[Chunk], rows: int) -> list[Chunk]:
    kept = []
    for chunk in chain:
        if rows > 0 or not chunk.rows:
            kept.append(chunk._replace(rows=min(rows, chunk.rows)))
        rows -= chunk.rows
    return kept
