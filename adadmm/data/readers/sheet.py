"""Take one sheet out of a workbook, in a process of its own.

On a damaged file the library may take all the memory, or never return, and neither must end a worker.
"""

import faulthandler
import io
import pickle
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from adadmm.data.limits import MAX_SHEET_BYTES
from adadmm.errors import InputError, OptionError
from adadmm.text.names import Names, damaged, lacks_extra, shown

Sheet = tuple[str, list[str], int, list[list[Any]]]  # its title, the other sheets', the empty rows above it, its rows

_FREE_SECONDS, _BYTES_A_SECOND = 30, 100_000  # of processor time, which is many times what a sound workbook takes
_START = "import sys; sys.path[:] = sys.argv[1:]; from adadmm.data.readers.sheet import serve; serve()"


def read_sheet(name: str, content: bytes, asked: str | None) -> Sheet:
    """The sheet that is `asked` for, or else the first that is visible and holds a table."""
    if find_spec("python_calamine") is None:
        raise lacks_extra(f"{name} is a workbook", "excel")
    command, order = [sys.executable, "-c", _START, *sys.path], pickle.dumps((name, content, asked))
    done = subprocess.run(command, input=order, capture_output=True, check=False)
    if done.returncode:
        raise InputError(f"{name} is damaged, or needs over {MAX_SHEET_BYTES >> 30} GiB to open; save it as CSV")
    answer: Sheet | InputError = pickle.loads(done.stdout)
    if isinstance(answer, InputError):
        raise answer
    return answer


def serve() -> None:
    """The other end of `read_sheet`."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    name, content, asked = pickle.load(sys.stdin.buffer)
    _limit_this_process(_FREE_SECONDS + len(content) // _BYTES_A_SECOND)
    answer: Sheet | InputError
    try:
        answer = _chosen(name, CalamineWorkbook.from_filelike(io.BytesIO(content)), asked)
    except InputError as error:
        answer = error
    except PasswordError:
        answer = InputError(f"{name} is protected by a password; save a copy without one")
    except (CalamineError, OSError) as error:
        answer = damaged(name, "a workbook", error, quoting=False)
        if str(error).startswith("Cell limit"):
            answer = InputError(f"a sheet of {name} spans too many cells; clear any that is far from the table")
    pickle.dump(answer, sys.stdout.buffer)


def _limit_this_process(seconds: int) -> None:
    """Windows can limit only the time, and by the clock."""
    if sys.platform == "win32":
        faulthandler.dump_traceback_later(seconds, exit=True)
        return
    import resource

    limits = {resource.RLIMIT_DATA: MAX_SHEET_BYTES, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
    for kind, most in limits.items():
        with suppress(ValueError, OSError):  # the limit is lower already
            resource.setrlimit(kind, (most, most))


def _chosen(name: str, book: Any, asked: str | None) -> Sheet:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    listed = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if asked is None:
        visible = [book.get_sheet_by_name(each.name) for each in listed if each.visible == SheetVisibleEnum.Visible]
        tables = [each for each in visible if min(each.height, each.width) > 1]
        if not (filled := tables or [each for each in visible if each.height]):
            raise InputError(f"{name} is empty")
        sheet, titles = filled[0], [each.name for each in filled]
    else:
        titles = [each.name for each in listed]
        numbered = {str(number): title for number, title in enumerate(titles, 1)}
        if (title := Names(titles).find(asked) or numbered.get(asked)) is None:
            raise OptionError("sheet", f"{name} has no sheet {shown(asked)}; {Names(titles).hint(asked)}")
        sheet = book.get_sheet_by_name(title)
    return sheet.name, [each for each in titles if each != sheet.name], (sheet.start or (0, 0))[0], sheet.to_python()
