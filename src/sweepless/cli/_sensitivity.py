"""`sweepless sensitivity`."""

from typing import Annotated

import typer

from sweepless.cli._arguments import parse_ranges
from sweepless.cli._designing import At, SubjectPath, designed
from sweepless.cli._output import Pairs, Reply, parse_pairs


def command(
    model_path: SubjectPath,
    quantity: Annotated[str, typer.Argument(metavar="QUANTITY", help='As in "db(S21) @ 2.4GHz".')],
    at: At = None,
    pair: Pairs = None,
) -> Reply:
    """Rank the parameters by their effect on a quantity."""
    from sweepless.design._sensitivity import sobol

    whole = designed(model_path).whole
    total, alone = sobol(whole, quantity, parse_ranges(whole._box, at or []), parse_pairs(pair))
    width = max(map(len, total))
    print(f"Sobol indices of {quantity}: with the other parameters, and alone")
    for name, share in total.items():
        bar = "#" * round(40 * share)
        print(f"  {name:{width}}  {share:4.2f}  {alone[name]:4.2f}  {bar}".rstrip())
    return Reply({"quantity": quantity, "total": total, "first_order": alone})
