"""Makes advanced signatures for the tests: one JSON call a line on stdin, one answer a line on stdout."""

import json
import sys
import traceback

sys.dont_write_bytecode = True

from cades import cades
from parties import party
from xades import xades

for line in sys.stdin:
    function, arguments = json.loads(line)
    try:
        answer = {"result": {"cades": cades, "party": party, "xades": xades}[function](**arguments)}
    except Exception:
        answer = {"error": traceback.format_exc()}
    print(json.dumps(answer), flush=True)
