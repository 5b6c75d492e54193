#!/bin/sh
# make_venv.sh FOLDER [PYTHON]: see that FOLDER is a virtual environment of a Python that is new enough.
set -eu
folder=$1 asked=${2-}
least=3.11

fail() { echo "$*" >&2 && exit 1; }
suits() { "$1" -c "import sys; sys.exit(sys.version_info < tuple(map(int, '$least'.split('.'))))" 2>/dev/null; }

# The usual name, then those with a version, then what pyenv and uv have installed.
find_python() {
    for python in python3 python3.11 python3.12 python3.13 python3.14 python \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/*/bin/python3 "$HOME"/.local/share/uv/python/*/bin/python3; do
        suits "$python" && return
    done
    fail "adadmm needs Python $least or later, and none was found. Install one, or name it: make PYTHON=/path/to/python"
}

if [ -e "$folder" ]; then
    suits "$folder/bin/python" || fail "$folder has no working Python $least or later. Remove that folder, and try again."
    exit
fi
if [ "$asked" ]; then
    python=$asked
    suits "$python" || fail "adadmm needs Python $least or later, which $python is not."
else
    find_python
fi
if ! "$python" -m venv "$folder"; then
    rm -rf "$folder"
    fail "$python cannot make a virtual environment. On Debian and Ubuntu, install python3-venv."
fi
