"""Slow, obvious answers, straight from the definitions. Shares no code with the product.

An edge is a dict with src, dst, time and perhaps duration, end and cost.
"""

import heapq
import math
from collections import defaultdict, deque
from fractions import Fraction
from itertools import permutations

INF = math.inf
COMBINE = {"sum": lambda a, b: a + b, "product": lambda a, b: a * b, "min": min, "max": max}
NEUTRAL = {"sum": 0, "product": 1, "min": INF, "max": -INF}


def both_ways(edges):
    return edges + [{**edge, "src": edge["dst"], "dst": edge["src"]} for edge in edges]


def last_chance(edge):
    return edge.get("end", edge["time"])


def leaving(edges):
    out = defaultdict(list)
    for edge in edges:
        if edge["src"] != edge["dst"]:
            out[edge["src"]].append(edge)
    return out


def take(edge, time, used, hop_limit, tick):
    """Take `edge` as soon as a path that is there at `time` can: (arrival, hops used) or None."""
    if edge["time"] > time:
        time, used = edge["time"], 0
    elif used == hop_limit:
        if "end" not in edge:
            return None
        time, used = time + tick, 0
    if time > last_chance(edge):
        return None
    duration = edge.get("duration", 0)
    return time + duration, 0 if duration else used + 1


def all_paths(edges, sources, since=-INF, until=INF, stop=(), hop_limit=None):
    """Every path that repeats no node, as (edges, arrival)."""
    out = leaving(edges)

    def onward(node, time, used, path, visited):
        for edge in out[node]:
            taken = take(edge, time, used, hop_limit, 1)
            if taken and taken[0] <= until and edge["dst"] not in visited:
                yield [*path, edge], taken[0]
                if edge["dst"] not in stop:
                    yield from onward(edge["dst"], *taken, [*path, edge], visited | {edge["dst"]})

    for source in sources:
        yield from onward(source, since, 0, [], {source})


def cost_of(path, name, until=INF):
    if name == "hops":
        return len(path)
    if name == "distance":
        return sum(edge.get("duration", 0) for edge in path)
    if name == "departure":
        return min(until, *map(last_chance, path))
    how = name.split("-")[1]
    total = NEUTRAL[how]
    for edge in path:
        total = COMBINE[how](total, Fraction(str(edge["cost"])))
    return total


def badness(cost, names):
    more_is_better = [name == "departure" or name.startswith("max") for name in names]
    return tuple(
        -value if flip else value for value, flip in zip(cost, more_is_better, strict=True)
    )


def undominated(pairs, names, time_sign=1):
    """Per node, the (time, cost) pairs that no other is as good as in both."""
    fronts = {}
    for node, found in pairs.items():
        score = {pair: (time_sign * pair[0], badness(pair[1], names)) for pair in found}
        fronts[node] = {
            pair
            for pair, (time, bad) in score.items()
            if not any(
                other != pair and score[other][0] <= time and score[other][1] <= bad
                for other in score
            )
        }
    return fronts


def pareto(edges, sources, names, **options):
    pairs = defaultdict(set)
    for path, arrival in all_paths(edges, sources, **options):
        if path[-1]["dst"] not in sources:
            cost = tuple(cost_of(path, name, options.get("until", INF)) for name in names)
            pairs[path[-1]["dst"]].add((arrival, cost))
    return undominated(pairs, names)


def pareto_towards(edges, targets, names, **options):
    pairs = defaultdict(set)
    until = options.get("until", INF)
    for source in {edge["src"] for edge in edges} - set(targets):
        for path, _ in all_paths(edges, [source], **options):
            if path[-1]["dst"] in targets:
                cost = tuple(cost_of(path, name) for name in names)
                pairs[source].add((cost_of(path, "departure", until), cost))
    return undominated(pairs, names, time_sign=-1)


def pareto_of_walks(edges, sources, name, hop_limit=None, most=3000):
    """Over walks, which a cost that can improve needs. None if it improves for ever."""
    goal, how = name.split("-")
    better = (lambda a, b: a < b) if goal == "min" else (lambda a, b: a > b)
    out = leaving(edges)
    best = {(source, -INF, 0): NEUTRAL[how] for source in sources}
    queue = deque(best)
    for _ in range(most):
        if not queue:
            pairs = defaultdict(set)
            for (node, time, _), cost in best.items():
                if node not in sources:
                    pairs[node].add((time, (cost,)))
            return undominated(pairs, [name])
        state = node, time, used = queue.popleft()
        for edge in out[node]:
            if taken := take(edge, time, used, hop_limit, 1):
                then = edge["dst"], taken[0], taken[1] if hop_limit else 0
                cost = COMBINE[how](best[state], Fraction(str(edge["cost"])))
                if then not in best or better(cost, best[then]):
                    best[then] = cost
                    queue.append(then)
    return None


def best_of_paths(edges, sources, measure, **options):
    until = options.get("until", INF)
    best = {}
    for path, arrival in all_paths(edges, sources, **options):
        duration = max(0, arrival - cost_of(path, "departure", until))
        value = {
            "earliest": arrival,
            "fastest": duration,
            "shortest": cost_of(path, "distance"),
            "hops": len(path),
            "shortest-fastest": (duration, len(path)),
        }[measure]
        if (node := path[-1]["dst"]) not in sources:
            best[node] = min(best.get(node, value), value)
    return best


def earliest(edges, sources, since=-INF, until=INF, stop=()):
    """Dijkstra's search, quick enough for the real files."""
    out, arrival = leaving(edges), {}
    queue = [(since, source) for source in sources]
    while queue:
        time, node = heapq.heappop(queue)
        if node in arrival:
            continue
        arrival[node] = time
        for edge in out[node] if node in sources or node not in stop else ():
            if time <= last_chance(edge):
                then = max(time, edge["time"]) + edge.get("duration", 0)
                if then <= until:
                    heapq.heappush(queue, (then, edge["dst"]))
    return {node: time for node, time in arrival.items() if node not in sources}


def breadth_first(edges, sources, hop_limit, since=-INF, until=INF, stop=()):
    """Freire, Januario and Melo's search: one breadth-first pass per whole instant."""
    first = max(since, min(edge["time"] for edge in edges))
    arrival = dict.fromkeys(sources, first)
    for instant in range(first, min(until, max(map(last_chance, edges))) + 1):
        out = leaving([edge for edge in edges if edge["time"] <= instant <= last_chance(edge)])
        level = [node for node, time in arrival.items() if time <= instant]
        for _ in range(hop_limit or len(edges)):
            reached = []
            for node in level:
                for edge in out[node] if node in sources or node not in stop else ():
                    then = instant + edge.get("duration", 0)
                    if then < arrival.get(edge["dst"], until + 1):
                        arrival[edge["dst"]] = then
                        reached += [edge["dst"]] * (then == instant)
            level = reached
            if not level:
                break
    return {node: time for node, time in arrival.items() if node not in sources}


def earliest_with_tick(edges, sources, hop_limit, tick):
    """Every (node, time, hops used) that some walk gets to, whatever the tick."""
    out = leaving(edges)
    states = {(source, -INF, 0) for source in sources}
    queue = list(states)
    while queue:
        node, time, used = queue.pop()
        for edge in out[node]:
            taken = take(edge, time, used, hop_limit, tick)
            if taken and (state := (edge["dst"], *taken)) not in states:
                states.add(state)
                queue.append(state)
    nodes = {state[0] for state in states} - set(sources)
    return {node: min(time for at, time, _ in states if at == node) for node in nodes}


def latest(edges, targets, hop_limit=None, since=-INF, until=INF, stop=()):
    """Try every node at every whole instant."""
    departure = {}
    instants = range(min(edge["time"] for edge in edges), max(map(last_chance, edges)) + 1)
    for node in {edge["src"] for edge in edges} - set(targets):
        for instant in (instant for instant in instants if since <= instant <= until):
            if set(targets) & set(breadth_first(edges, [node], hop_limit, instant, until, stop)):
                departure[node] = instant
    return departure


def walk_exists(edges, source, target, via, since=-INF, until=INF, stop=(), hop_limit=None):
    """Search (node, time, hops used, waypoints visited)."""
    out, via = leaving(edges), frozenset(via)
    start = (source, since, 0, via & {source})
    states, queue = {start}, [start]
    while queue:
        state = node, time, used, visited = queue.pop()
        if node == target and visited == via:
            return True
        for edge in out[node] if state is start or node not in stop else ():
            taken = take(edge, time, used, hop_limit, 1)
            if taken and taken[0] <= until:
                hops = taken[1] if hop_limit else 0
                then = edge["dst"], taken[0], hops, visited | (via & {edge["dst"]})
                if then not in states:
                    states.add(then)
                    queue.append(then)
    return False


def in_window(edges, sources, window, **options):
    now = max(e["time"] + e.get("duration", 0) for e in edges if e["src"] != e["dst"])
    fronts = pareto(edges, sources, ["departure"], **options)
    return {node for node, pairs in fronts.items() if max(c for _, (c,) in pairs) >= now - window}


def replay(edges, path, since=-INF, until=INF, stop=(), hop_limit=None):
    """Check a witness. Returns, for each of its steps, the real edges it can stand for."""
    assert path, "a witness has at least one edge"
    time, real = since, []
    for index, step in enumerate(path):
        assert step["time"] >= time
        if index:
            assert step["src"] == path[index - 1]["dst"]
            assert step["src"] not in stop
        real.append(
            [
                edge
                for edge in edges
                if (edge["src"], edge["dst"]) == (step["src"], step["dst"])
                and edge["time"] <= step["time"] <= last_chance(edge)
                and edge.get("duration", 0) == step["duration"]
            ]
        )
        assert real[-1], f"{step} is no edge"
        assert sum(other["time"] == step["time"] for other in path) <= (hop_limit or INF)
        time = step["time"] + step["duration"]
    assert time <= until
    return real


def visits_in_order(path, order):
    nodes = iter([path[0]["src"], *(step["dst"] for step in path)])
    return all(node in nodes for node in order)


def some_order_is_visited(path, via):
    return any(visits_in_order(path, order) for order in permutations(via))


def fold_arrivals(updates, watch):
    """What a subscriber knows, whatever the order or repeats of what it heard."""
    arrival = {}
    for update in updates:
        if update["watch"] == watch:
            arrival[update["node"]] = min(update["arrival"], arrival.get(update["node"], INF))
    return arrival


def exact(cost):
    return tuple(Fraction(str(value)) for value in (cost if isinstance(cost, list) else [cost]))


def fold_pareto(updates, watch, names):
    pairs = defaultdict(set)
    for update in updates:
        if update["watch"] == watch:
            pairs[update["node"]].add((update["arrival"], exact(update["cost"])))
    return undominated(pairs, names)


def fold_window(updates, watch):
    """The greatest departure wins, and at equal departures `expired` does."""
    newest = {}
    for update in updates:
        if update["watch"] == watch:
            fact = update["departure"], update["kind"] == "expired"
            newest[update["node"]] = max(fact, newest.get(update["node"], fact))
    return {node for node, (_, expired) in newest.items() if not expired}


def read_edge_list(path):
    rows = map(str.split, path.read_text().splitlines())
    return [{"src": src, "dst": dst, "time": int(time)} for src, dst, time in rows]
