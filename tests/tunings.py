"""To compare like with like: two searches may end at two tunings, but one tuning gives one load."""

from functools import partial
from unittest.mock import patch

from emulator.experiment.inputs.inputs import read_inputs
from emulator.experiment.planning.by_deadline import deploy_by_deadline
from emulator.scenario.files import load


def tuning_of(scenario, scheme):
    """What a run of this scenario finds."""
    inputs = read_inputs(load(scenario)[1], needs_one_size=False)
    return deploy_by_deadline(scheme, inputs.for_scheme(scheme)).tuning


def tuned_by(tuning):
    """Within it, runs take this `Tuning`, or the one that this `Search` finds."""
    deploy = partial(deploy_by_deadline, tuning=tuning)
    return patch("emulator.experiment.planning.deploying.deploy_by_deadline", deploy)


def short_pilots():
    """Within it, a tuning is tried on few requests, so that tests are quick."""
    return patch.multiple(
        "emulator.experiment.planning.pilots", _USUAL_REQUESTS=200, _FEWEST_REQUESTS=100
    )
