"""The same generated spec in other units."""

import re

from tests.oracle.document import bare
from tests.oracle.formulas import cvar_arguments, links

AMOUNTS = ("lower", "upper", "initial", "first", "equals")


def in_other_units(spec, factor):
    """Multiply each variable, process, constraint and the objective by `factor(name)`."""
    scaled = {bare(key) for section in ("variables", "processes") for key in spec.get(section, {})}
    reference = re.compile(rf"\b({'|'.join(scaled)})\b(\[[^\]]*\])?")

    def times(formula, name):
        if isinstance(formula, dict):
            return {stage: times(value, name) for stage, value in formula.items()}
        restored = reference.sub(lambda match: f"({match[0]} / {factor(match[1])})", str(formula))
        return f"{factor(name)} * ({restored})"

    def declaration(name, body):
        return {field: times(value, name) if field in AMOUNTS else value for field, value in body.items()}

    def constraint(name, body):
        body = body if isinstance(body, dict) else {"holds": body}
        chain = links(body["holds"])
        if arguments := cvar_arguments(chain[0][0]):
            loss, limit = times(arguments[0], name), times(chain[0][2], name)
            return body | {"holds": f"cvar({loss}, {arguments[1]}) <= {limit}"}
        sides = [chain[0][0], *(right for _, _, right in chain)]
        return body | {"holds": (" == " if chain[0][1] else " <= ").join(times(side, name) for side in sides)}

    sense = "maximize" if "maximize" in spec else "minimize"
    changed = {
        section: {key: change(bare(key), body) for key, body in spec[section].items()}
        for section, change in {
            "variables": declaration,
            "processes": declaration,
            "constraints": constraint,
        }.items()
        if section in spec
    }
    return spec | changed | {sense: times(spec[sense], "objective")}
