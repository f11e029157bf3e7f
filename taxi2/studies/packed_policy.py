"""A user's policy on its way to a run's process, which may have none of the user's files."""

import pickle
import sys
from dataclasses import dataclass
from typing import Any

from taxi2.errors import InputError
from taxi2.simulation.fingerprint import is_users_module
from taxi2.simulation.policy import Policy


@dataclass(frozen=True)
class PackedPolicy:
    """Each run unpacks its own copy, so none sees what another has left in it."""

    pickled: bytes
    # What run.json says of it. Its hash is taken once, where the code was loaded.
    description: dict[str, Any]

    def unpacked(self) -> Policy:
        try:
            policy: Policy = pickle.loads(self.pickled)
        except Exception as error:
            raise InputError(
                f"The policy cannot be loaded in a run's process ({type(error).__name__}: "
                f"{error}). Install the same Python and the packages that it uses there."
            ) from error
        return policy


def pickled(policy: Policy) -> bytes:
    """The policy with its code, its values, and all that it uses of modules not installed."""
    import cloudpickle  # type: ignore[import-untyped]

    if policy.version is None:
        raise InputError(
            "A sweep goes on from what its folder holds, so its policy needs a version, as in "
            "Policy(..., version=1). Change that whenever the policy could answer differently."
        )
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if is_users_module(module) and module.__name__ == name and name not in registered
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(policy))
    except Exception as error:
        raise InputError(
            f"The policy cannot be sent to a run's process ({error}). If it holds a file, a "
            "lock or a connection, open that inside its functions."
        ) from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
