"""What the clients were told and what the receivers saw. Each action's payload is a number."""

import collections
import itertools
import threading


class Ledger:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.numbers = itertools.count()
        self.committed: set[int] = set()
        self.rolled_back: set[int] = set()
        self.accepted: collections.Counter[int] = collections.Counter()
        self.message_ids: dict[int, set[str]] = collections.defaultdict(set)

    def take(self, count: int) -> list[int]:
        """Until one is entered as committed or rolled back, either may be its fate."""
        with self.lock:
            return [next(self.numbers) for _ in range(count)]

    def see(self, number: int, message_id: str, is_accepted: bool) -> None:
        with self.lock:
            self.message_ids[number].add(message_id)
            self.accepted[number] += is_accepted

    def faults(self, dead_letters: set[int]) -> list[str]:
        arrived = set(+self.accepted)
        found = {
            "committed, and neither accepted nor dead": self.committed - arrived - dead_letters,
            "rolled back, but sent": self.rolled_back & set(self.message_ids),
            "sent under two ids": {n for n, ids in self.message_ids.items() if len(ids) > 1},
        }
        return [f"{len(it)} {what}: {sorted(it)[:10]}" for what, it in found.items() if it]

    def __str__(self) -> str:
        repeats = sum(self.accepted.values()) - len(+self.accepted)
        return (
            f"{len(self.committed):,} committed, {len(self.rolled_back):,} rolled back, "
            f"{len(+self.accepted):,} accepted by a receiver, {repeats:,} repeats"
        )
