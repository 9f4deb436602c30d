"""Messages that were written for a terminal, made fit for a reader who may never see one."""

import re


def for_the_page(message: str) -> str:
    """Without the clauses that name a command or an option, and with quotation marks for backticks."""
    first, *rest = re.split(r"(?<=[.;])(?=\s)", message)
    kept = "".join(
        [first, *(clause for clause in rest if not re.search(r"(?<![\w-])--[a-z]|`specc ", clause))]
    )
    kept = re.sub(r"`?(?<![\w-])--([a-z][a-z-]*)`?", lambda flag: f"the option “{flag[1]}”", kept)
    return re.sub(r"`([^`]*)`", r"“\1”", re.sub(r";$", "." * message.endswith("."), kept)).replace("`", "")
