"""One replication of one scheme, under the auditor."""

from collections.abc import Callable, Sequence

from emulator.audit.auditor import Auditor, Prediction
from emulator.audit.terms import Terms
from emulator.errors import CheckFailed
from emulator.experiment.deployment import Deployment
from emulator.experiment.inputs import Inputs
from emulator.experiment.traffic import is_lockstep, request_count, turn_count, users
from emulator.network.network import Network
from emulator.network.recorder import Observer, Recorder
from emulator.records import Chunk, LoadBounds
from emulator.reporting.ledger import Ledger


def terms_of(inputs: Inputs) -> Terms:
    sizes = inputs.sizes
    return Terms(
        inputs.scenario,
        sizes.by_rank,
        inputs.library_files,
        sizes.typical,
        inputs.last_cacheable_rank,
    )


def ledger_for(inputs: Inputs) -> Ledger:
    return Ledger(turn_count(inputs) if is_lockstep(inputs) else request_count(inputs))


class AuditedRun:
    """Loads are counted in files of `unit_bytes`."""

    network: Network  # these two once it has run
    load_bounds: LoadBounds | None

    def __init__(self, deployment: Deployment, replication: int, unit_bytes: float) -> None:
        self.setup = deployment.setup(replication)
        self.users = users(deployment.inputs, replication)
        self.terms = terms_of(deployment.inputs)
        self._name = deployment.name
        self._load_check = deployment.load_check(self.terms, unit_bytes)

    def run(
        self,
        receive: Callable[[Chunk, Prediction], None],
        observers: Sequence[Observer],
        advance: Callable[[int], None],
    ) -> None:
        """`receive` gets each chunk once it is audited. `advance` is told of requests served."""
        try:
            auditor = Auditor(self.terms, self.setup.caches.contents(), self._load_check)
            recorder = Recorder(lambda chunk: receive(chunk, auditor.check(chunk)), observers)
            self.network = Network(self.setup, recorder, advance)
            self.network.run(self.users.run(self.network))
            self.load_bounds = auditor.finish()
        except CheckFailed as failure:
            raise CheckFailed(f"{self._name}, {failure}") from None
        self.setup.library.forget()  # the network lingers until garbage is collected
