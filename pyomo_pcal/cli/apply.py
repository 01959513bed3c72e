"""The `apply` command."""

import argparse
import sys

from ..errors import InputError, printable
from ..files.atomic import check_output, check_suffix
from ..files.json_values import dumps
from ..reports.text import render
from .columns import add_seed_and_json, add_table, reading_of
from .options import add_lookup


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("solution", metavar="SOLUTION", help="what `fit -o` or `solve -o` saved")
    add_table(parser, nargs="?")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="a .csv, .tsv or .parquet file (default: standard output)"
    )
    parser.add_argument("--prefix", default="", metavar="TEXT", help="put before the new columns' names")
    add_lookup(parser)
    flags = parser.add_argument_group("columns")
    flags.add_argument("--score", metavar="COLUMN", help="the forecast probability (default: as in build)")
    flags.add_argument("--group", action="append", metavar="COLUMN", help="once for each (default: as in build)")
    flags.add_argument("--stake", metavar="COLUMN", help="each row's stake (default: as in fit)")
    flags.add_argument("--agent", metavar="COLUMN", help="with an audience: who hears each row (default: as in fit)")
    flags.add_argument("--event", metavar="COLUMN", help="each row's event, for an instance not built from scores")
    flags.add_argument("--key", metavar="COLUMN", help="each row's identifier, which with the seed fixes its draw")
    flags.add_argument("--drop-missing", action="store_true", help="give no prediction where a value is missing")
    add_seed_and_json(parser, "a random predictor's draws")


def run(arguments: argparse.Namespace) -> int:
    from ..files.tables import writer
    from ..files.tables.table import TextFormat
    from ..forecasts.serving.applying import apply_to
    from ..forecasts.serving.lookup import check_lookup, save_lookup
    from ..forecasts.serving.matching import as_solution
    from ..reports.apply import apply_record, apply_sections

    if arguments.table is None:
        if arguments.lookup is None or arguments.output or arguments.json:
            raise InputError("give the TABLE to apply the solution to, or --lookup FILE alone")
        save_lookup(arguments.solution, arguments.lookup)
        return 0
    inputs = [arguments.solution, arguments.table]
    if arguments.lookup is not None:
        check_lookup(arguments.lookup, inputs, arguments.output)
    if arguments.output:
        check_output(arguments.output, inputs)
        check_suffix(arguments.output, "a table", *writer.SUFFIXES)
    elif arguments.json:
        raise InputError("--json prints the report, so the table needs a file; give -o FILE")
    names = ("score", "stake", "agent", "event", "key", "drop_missing", "prefix", "seed")
    options = {name: getattr(arguments, name) for name in names} | reading_of(arguments)
    solution = as_solution(arguments.solution)
    applied = apply_to(solution, arguments.table, groups=arguments.group, **options)
    if arguments.lookup is not None:
        save_lookup(solution, arguments.lookup)
    if not arguments.output:
        dialect = applied.table.dialect or TextFormat()
        content = writer.as_text(applied.table, applied.added, dialect)
        if sys.stdout.isatty():
            print("\n".join("\t".join(map(printable, line.split("\t"))) for line in content.splitlines()))
        else:
            left = memoryview(writer.encoded(content, dialect.encoding))
            while left:  # An unbuffered stream may take only a part.
                left = left[sys.stdout.buffer.write(left) :]
        return 0
    writer.write_table(arguments.output, applied.table, applied.added, inputs, applied.labels)
    print(dumps(apply_record(applied)) if arguments.json else render(apply_sections(applied)))
    return 0
