"""Run by a worker with a path and a name. It writes the list, or what is wrong with its file, as a pickle."""

import pickle
import sys
from pathlib import Path

from digitline import OptionError
from digitline.numbers.list_files import read_list

if __name__ == "__main__":
    try:
        pickle.dump(read_list(Path(sys.argv[1]), sys.argv[2]), sys.stdout.buffer)
    except OptionError as error:
        pickle.dump(error, sys.stdout.buffer)
