"""The study that a store holds, with the values of its empirical laws."""

import json

import numpy as np

from analysis.datasets import check_format
from analysis.variables import FORMAT_VERSION
from kernels.errors import SweepError
from kernels.laws.empirical import Empirical
from sweep.store.storage import Storage
from sweep.study.reader import Study

_MANIFEST = "_sweep/study.json"


def load_study(storage: Storage) -> Study | None:
    """None if the place is free for a new store. Raises if it holds anything else."""
    saved = storage.read(_MANIFEST)
    if saved is None:
        try:
            others = [name for name in storage.names("") if name != "_sweep"]
        except NotADirectoryError:
            others = ["a file"]
        # Another submit may have begun to fill the place since the first look.
        if others and (saved := storage.read(_MANIFEST)) is None:
            raise SweepError(
                f"{storage.name} exists and is not a sweep's store, so it is left as it is; "
                "choose a new or empty folder"
            )
        if saved is None:
            return None
    try:
        manifest = json.loads(saved)
        check_format(manifest["format_version"], storage.name)
        plain = manifest["study"]
        measured = {
            text: _load_values(storage, data["digest"]) for text, data in plain["data"].items()
        }
    except SweepError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise SweepError(
            f"the study in {storage.name}/_sweep is unreadable ({error}); delete "
            f"{storage.name}/{_MANIFEST} and everything beside _sweep, then submit the study again"
        ) from None
    return Study(plain, measured)


def _load_values(storage: Storage, digest: str) -> Empirical:
    saved = storage.read(f"_sweep/data/{digest}")
    law = Empirical.of(np.frombuffer(saved, "<f8")) if saved else None
    if law is None or law.digest != digest:
        raise ValueError("the values of an empirical law are damaged")
    return law


def save_study(storage: Storage, study: Study, with_data: bool) -> None:
    for law in study.measured.values() if with_data else ():
        storage.write(f"_sweep/data/{law.digest}", law.values.astype("<f8").tobytes(), durable=True)
    manifest = {"format_version": FORMAT_VERSION, "study": study.plain}
    storage.write(_MANIFEST, json.dumps(manifest).encode(), durable=True)
