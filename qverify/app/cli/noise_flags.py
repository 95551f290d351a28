"""The noise flags that `noise` and `sweep` share."""

from argparse import Namespace

from qverify.analysis.noise.engines.channels import Channel, Relaxation, named_channel
from qverify.analysis.noise.result import NoiseOptions
from qverify.core.errors import InputError


def relaxation_of(arguments: Namespace) -> Relaxation | None:
    """The thermal relaxation times that the flags give, if any."""
    if arguments.t1 is None and arguments.t2 is None and not arguments.duration:
        return None
    if arguments.t1 is None or arguments.t2 is None:
        raise InputError("thermal relaxation needs both --t1 and --t2.")
    return Relaxation(arguments.t1, arguments.t2)


def channels_of(arguments: Namespace) -> list[Channel]:
    """The noise channel that the flags name, at each distinct rate."""
    relaxation, rates = relaxation_of(arguments), list(arguments.rate)
    if relaxation is not None:
        rates += map(relaxation.rate, arguments.duration)
    if rates and arguments.channel is None:
        raise InputError("a rate or a duration needs a --channel.")
    distinct = {f"{rate:.12g}": rate for rate in rates}.values()
    return [named_channel(arguments.channel, rate, relaxation) for rate in distinct]


def options_of(arguments: Namespace) -> NoiseOptions:
    """The noise options that the flags give, with defaults for the rest."""
    flags = {key: getattr(arguments, key) for key in vars(NoiseOptions())}
    return NoiseOptions(**{key: value for key, value in flags.items() if value is not None})
