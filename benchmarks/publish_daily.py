"""Publishes each closed day in a commit of its own. A script, so that any release's interpreter can run it."""

import sys

from indexledger import Ledger

if __name__ == "__main__":
    with Ledger(sys.argv[1]) as ledger:
        for count, day in enumerate(ledger.levels("eurozone-broad")["date"]):
            ledger.publish(through=day)
            if count % 500 == 0:
                print(f"Publishing day by day: {day:%Y-%m-%d} ...", file=sys.stderr)
