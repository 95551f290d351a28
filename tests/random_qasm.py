"""Seeded random OpenQASM 3 programs on four qubits, in the gates that all interpreters know."""

import random

QUBITS = 4
_GATES = {
    "h": (0, 1),
    "x": (0, 1),
    "t": (0, 1),
    "rx": (1, 1),
    "ry": (1, 1),
    "rz": (1, 1),
    "cz": (0, 2),
    "swap": (0, 2),
}


def random_program(seed, classical):
    """With `classical` it has constants, loops, scopes and ifs, of which Qiskit imports few."""
    draw, gates = random.Random(seed), dict(_GATES)
    lines = [f"qubit[{QUBITS}] q;"]
    if classical:
        lines.append(f"const float c = {draw.uniform(-2, 2)}; int n = {draw.randint(1, 5)};")
    for name in ("first", "second"):
        body = " ".join(
            _call(draw, gates, ["a", "b"], ["w", *(["c"] if classical else [])]) for _ in range(3)
        )
        lines.append(f"gate {name}(w) a, b {{ {body} }}")
        gates[name] = (1, 2)
    return "\n".join(
        [*lines, _block(draw, gates, ["c"] if classical else [], ["n"], 2 * classical)]
    )


def _block(draw, gates, reals, integers, depth):
    lines = []
    for _ in range(draw.randint(2, 4) if depth else 5):
        kind = draw.choice(["gate", "for", "if", "assign"]) if depth else "gate"
        offset = f"{draw.choice(integers)} + " if reals else ""
        qubits = [f"q[({offset}{k}) % {QUBITS}]" if reals else f"q[{k}]" for k in range(QUBITS)]
        if kind == "gate":
            lines.append(_call(draw, gates, qubits, reals))
        elif kind == "assign":
            lines.append(f"n {draw.choice(['+=', '*='])} {draw.randint(1, 2)};")
        elif kind == "for":
            span = draw.choice(["[0:1]", "[3:-2:1]", "{2, 0}"])
            inner = _block(draw, gates, reals, [*integers, f"i{depth}"], depth - 1)
            lines.append(f"for int i{depth} in {span} {{ {inner} }}")
        else:
            yes, no = (_block(draw, gates, reals, integers, depth - 1) for _ in range(2))
            lines.append(f"if ({draw.choice(integers)} % 2 == 0) {{ {yes} }} else {{ {no} }}")
    return "\n".join(lines)


def _call(draw, gates, qubits, reals):
    name = draw.choice(list(gates))
    angles, width = gates[name]
    modifiers = []
    # Braket gets the classical programs. It reads modifiers in and on defined gates otherwise
    # than Qiskit and we both do.
    most = 0 if "c" in reals and ("w" in reals or name not in _GATES) else 2
    for modifier in draw.sample(["ctrl", "negctrl", "inv", "pow(2)"], draw.randint(0, most)):
        if "ctrl" not in modifier or width < len(qubits):
            modifiers.append(f"{modifier} @ ")
            width += "ctrl" in modifier
    arguments = f"({_angle(draw, reals)})" if angles else ""
    return f"{''.join(modifiers)}{name}{arguments} {', '.join(draw.sample(qubits, width))};"


def _angle(draw, reals):
    first = draw.choice([*reals, "pi", repr(draw.uniform(0, 3))])
    return draw.choice(
        [first, f"-{first}", f"{first} / 3", f"2 * {first}", f"({first} - 0.25) / 2"]
    )
