"""A Polars table at many tiers: public keys, and a sealed ladder for each noisy column."""

from __future__ import annotations

import importlib
import io
import secrets
from collections.abc import Iterator, Mapping
from typing import Any, Self

from ..errors import RefusedError
from ..ladders.base import Ladder, move_into
from ..ladders.opening import in_store
from ..ladders.store import Header, MemoryStore, Section, Stored
from ..plugins import find_family

KIND = "frame"


def polars() -> Any:
    """The `polars` module, which is optional and so is imported only when it is needed."""
    try:
        return importlib.import_module("polars")
    except ImportError:
        raise RefusedError('this needs Polars. Run: pip install "opendp[polars]"') from None


class FrameLadder(Stored):
    """A table at many tiers, as `from_polars` returns it.

    Each column has a scale of its own, so a tier is named by its share of the query's budget.
    """

    @classmethod
    def _on(cls, frame: Any, ladders: Mapping[str, Ladder[Any]]) -> Self:
        """Take over the `ladders`, which stand for the columns of `frame` that they name."""
        store = MemoryStore()
        names = {"columns": frame.columns, "noisy": list(ladders)}
        store.put_json("header", {"id": secrets.token_hex(16), "kind": KIND} | names)
        store.put("keys", frame.drop(*ladders).write_ipc(None).getvalue())
        for place, ladder in enumerate(ladders.values()):
            move_into(ladder, Section(store, f"column/{place}/"))
        return cls(store)

    def _ladders(self, header: Header) -> Iterator[tuple[str, Any]]:
        """The name and the ladder of each noisy column."""
        for place, name in enumerate(header["noisy"]):
            yield name, in_store(Section(self._store, f"column/{place}/"), find_family)

    def release(self, *, share: float = 1.0) -> Any:
        """The table that costs `share` of the query's budget, which is the same each time.

        Args:
            share: The tier's part of the query's budget, above 0 and at most 1.

        Returns:
            A DataFrame sorted by key. Columns with Gaussian noise are floats.

        Raises:
            LosslessError: `share` is out of range, or the ladder's file cannot be used.
        """
        pl = polars()
        with self._transaction() as header:
            keys = pl.read_ipc(io.BytesIO(self._store.get("keys"))).to_dict()
            noisy = {name: ladder.release(share=share) for name, ladder in self._ladders(header)}
        columns = keys | noisy
        return pl.DataFrame({name: columns[name] for name in header["columns"]})

    def std_error(self, *, share: float = 1.0) -> dict[str, float]:
        """The standard deviation of the noise in a tier. Nothing is released.

        Args:
            share: The tier's part of the query's budget, above 0 and at most 1.

        Returns:
            The standard deviation for each noisy column, by name.

        Raises:
            LosslessError: `share` is out of range.
        """
        with self._transaction() as header:
            return {name: ladder.std_error(share=share) for name, ladder in self._ladders(header)}

    def half_width(self, *, alpha: float = 0.05, share: float = 1.0) -> dict[str, float]:
        """Half the width of a confidence interval for one cell of a tier. Nothing is released.

        Args:
            alpha: The greatest probability that the interval misses, between 0 and 1.
            share: The tier's part of the query's budget, above 0 and at most 1.

        Returns:
            For each noisy column, by name, the distance that its noise exceeds with probability
            at most `alpha`.

        Raises:
            LosslessError: `alpha` or `share` is out of range.
        """
        with self._transaction() as header:
            ladders = self._ladders(header)
            return {name: ladder.half_width(alpha=alpha, share=share) for name, ladder in ladders}

    def __repr__(self) -> str:
        return f"<FrameLadder: {self._where}>"
