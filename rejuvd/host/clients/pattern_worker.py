"""A short-lived process that searches lines for patterns, and is killed by the kernel if one takes too long.

It is run as a script without site-packages, so it imports nothing of rejuvd's. It reads its work marshalled, and writes
one line for each pattern: the numbers of the lines that match. The number of the line that it is at is kept in a shared
file, where it can be read after the process has died.
"""

import marshal
import mmap
import re
import signal
import sys
import time


def main() -> None:
    progress_file, limit, total_limit, lines, searches = marshal.loads(sys.stdin.buffer.read())  # noqa: S302  from the daemon
    progress = memoryview(mmap.mmap(progress_file, 0)).cast("i")
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPROF])
    for text, flags, count in searches:
        search, found = re.compile(text, flags).search, []
        signal.setitimer(signal.ITIMER_PROF, limit)
        for number in range(count):
            progress[0] = number
            if search(lines[number]):
                found.append(str(number))
        signal.setitimer(signal.ITIMER_PROF, 0)
        sys.stdout.write(" ".join(found) + "\n")
        sys.stdout.flush()
        if time.process_time() > total_limit:
            break


if __name__ == "__main__":
    main()
