"""Prints what a model makes of each clip, as JSON. against_release.py runs it with the code of either checkout.

    python benchmarks/hear_manifest.py MODEL MANIFEST OPTIONS_AS_JSON

So it may use only what the release has too.
"""

import json
import sys
import time

from digitline import Recognizer
from digitline.training.data.clips import load_clips
from digitline.training.data.manifest import read_manifests
from digitline.training.evaluation import hear, language_of

FIELDS = "right", "guess", "given", "confidence", "speaker", "seconds", "second_pass"


def main(model: str, manifest: str, options: str) -> None:
    recognizer, language = Recognizer(model, **json.loads(options)), language_of(model)
    clips = load_clips(read_manifests([manifest]))
    hear(recognizer, clips[0], language, second_pass="always")  # whatever is loaded late is not timed
    started = time.process_time()
    heard = [hear(recognizer, clip, language) for clip in clips]
    outcomes = [{name: getattr(outcome, name) for name in FIELDS} for outcome in heard]
    print(json.dumps({"outcomes": outcomes, "cpu_seconds": time.process_time() - started}))


if __name__ == "__main__":
    main(*sys.argv[1:])
