"""Runs a command, and prints its exit status, its seconds, its processor seconds and its peak bytes.

A child's peak memory starts from its parent's, so the parent must be a small process like this one.
"""

import os
import subprocess
import sys
import time

started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=sys.stderr).pid, 0)
seconds = [time.perf_counter() - started, usage.ru_utime + usage.ru_stime]
print(os.waitstatus_to_exitcode(status), *seconds, 1024 * usage.ru_maxrss)
