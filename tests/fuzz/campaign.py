"""Feed damaged files to the parsers, under caps on memory and time.

    PYTHONPATH=tests python tests/fuzz/campaign.py FOLDER FIRST_SEED CASES [TARGET ...]

It prints a line of JSON for each target. A file that gave neither a result nor a plain message is
kept in FOLDER/faults. If the process dies, FOLDER/case names the target and the seed.
"""

import json
import resource
import signal
import sys
import traceback
import warnings
from pathlib import Path
from random import Random

import mutations
import solver_files  # noqa: F401 (adds its targets)
import user_files  # noqa: F401
from targets import TARGETS

from tidewright.inputs.errors import InputError

MEMORY_BYTES = 2 * 2**30
CASE_SECONDS = 10
MUTATIONS = {".xlsx": mutations.archive}


class TooSlow(BaseException):
    """Not an Exception, which a parser might take for a fault of the file."""


def too_slow(*_):
    raise TooSlow


def outcome(read):
    # The timer cannot stop a library's compiled code, so the limit ends the process then.
    used = sum(resource.getrusage(resource.RUSAGE_SELF)[:2])
    resource.setrlimit(resource.RLIMIT_CPU, (int(used) + 3 * CASE_SECONDS, resource.RLIM_INFINITY))
    signal.setitimer(signal.ITIMER_PROF, CASE_SECONDS)
    try:
        read()
    except InputError:
        return "refused"
    except (Exception, TooSlow) as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = [frame for frame in frames if "tidewright" in frame.filename] or frames
        return f"{error!r:.100} at {Path(last[-1].filename).name}:{last[-1].lineno}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "read"


def fuzz(name, root, seeds):
    make, pattern = TARGETS[name]
    (folder := root / name).mkdir(parents=True)
    read = make(folder)
    read()
    files = sorted(path for path in folder.rglob(pattern) if path.is_file())
    counts = {"target": name, "read": 0, "refused": 0, "faults": []}
    for seed in seeds:
        (root / "case").write_text(f"{name} {seed}")
        random = Random(f"{name} {seed}")
        path = random.choice(files)
        sound = path.read_bytes()
        mutate = mutations.binary if b"\0" in sound else mutations.text
        # As a new file, since a library may still hold the old one open.
        path.unlink()
        path.write_bytes(MUTATIONS.get(path.suffix, mutate)(sound, random))
        if (found := outcome(read)) in ("read", "refused"):
            counts[found] += 1
            path.unlink()
        else:
            counts["faults"].append(f"seed {seed}, {path.name}: {found}")
            (root / "faults").mkdir(exist_ok=True)
            path.rename(root / "faults" / f"{name}_{seed}_{path.name}")
        path.write_bytes(sound)
    return counts


def main(folder, first, cases, *names):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, too_slow)
    warnings.simplefilter("ignore")
    seeds = range(int(first), int(first) + int(cases))
    for name in names or TARGETS:
        print(json.dumps(fuzz(name, Path(folder), seeds)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
