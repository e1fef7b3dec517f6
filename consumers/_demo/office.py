"""Who contacts whom in an office, second by second. The same seed gives the same traffic.

Most of it leads nowhere: desktops call printers, the intranet and the mail server. Colleagues
seldom call each other, the help desk calls anyone, and only the operators log in to the jump
host, which alone reaches the database.
"""

import random
import signal
import time
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple, TextIO

LAPTOP, JUMP_HOST, DATABASE = "sales-07", "jump-host", "db-customers"

_TEAMS = {"sales": 30, "finance": 20, "legal": 10, "design": 20, "eng": 40}
_SERVICES = ("mail", "intranet", "dns", "proxy", "printer-1", "printer-2")
_OPERATORS = ("ops-01", "ops-02", "ops-03")
_CONTACTS_A_SECOND = 20
_LATE_SHARE, _LATEST_S = 0.03, 90  # logs do not arrive in order
_PLOT = {
    170: (LAPTOP, "sales-12"),
    520: ("sales-12", "finance-03"),
    930: ("finance-03", "helpdesk"),
    1380: ("helpdesk", "ops-02"),
    1850: ("ops-02", JUMP_HOST),
    2230: (JUMP_HOST, DATABASE),
    # A later way in with fewer hops, which gives the database a Pareto front.
    2500: (LAPTOP, "helpdesk"),
    2620: ("helpdesk", "ops-01"),
    2700: ("ops-01", JUMP_HOST),
    2760: (JUMP_HOST, DATABASE),
}


class Contact(NamedTuple):
    src: str
    dst: str
    time: int

    def line(self) -> str:
        return f"{self.src} {self.dst} {self.time}\n"


def seconds(start: int, seed: int = 7) -> Iterator[list[Contact]]:
    """What is logged in each second from `start` on, without end."""
    chance = random.Random(seed)
    teams = [[f"{team}-{n:02d}" for n in range(1, size + 1)] for team, size in _TEAMS.items()]
    desks = [desk for team in teams for desk in team]
    delayed: dict[int, list[Contact]] = {}
    for second in count():
        pairs = [
            (chance.choice(desks), chance.choice(_SERVICES)) for _ in range(_CONTACTS_A_SECOND)
        ]
        if chance.random() < 0.11:
            team = chance.choice(teams)
            pairs.append((chance.choice(team), chance.choice(team)))
        if chance.random() < 0.02:
            pairs.append((chance.choice(desks), chance.choice(desks)))
        if chance.random() < 0.004:
            pairs.append(("helpdesk", chance.choice(desks)))
        if chance.random() < 0.001:
            pairs.append((chance.choice(_OPERATORS), JUMP_HOST))
        if chance.random() < 0.2:
            pairs.append((chance.choice(("shop-api", "billing")), DATABASE))
        if second in _PLOT:
            pairs.append(_PLOT[second])
        for src, dst in pairs:
            delay = chance.randint(1, _LATEST_S) if chance.random() < _LATE_SHARE else 0
            delayed.setdefault(second + delay, []).append(Contact(src, dst, start + second))
        yield delayed.pop(second, [])


def paced(start: int, speed: float) -> Iterator[str]:
    """Each second's lines: `speed` times faster than life until now is reached, and then live."""
    began = time.monotonic()
    for second, contacts in enumerate(seconds(start)):
        wait = max(began + second / speed - time.monotonic(), start + second - time.time())
        time.sleep(max(0.0, wait))
        yield "".join(contact.line() for contact in contacts)


def write_endlessly(out: TextIO) -> None:
    """The last hour in a minute, and from then on as it happens."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for text in paced(int(time.time()) - 3600, speed=60):
        out.write(text)
        out.flush()
