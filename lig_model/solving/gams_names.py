"""Legal GAMS identifiers: a letter, then letters, digits or underscores, unique in any case."""

import re
import unicodedata
from itertools import chain, count

from pyomo.core.base.component import ComponentData

_LONGEST = 55  # GAMS allows 63, and a number or the writer's _lo or _hi may follow
_RESERVED = """
abort acronym acronyms alias all and assign binary card diag display else eps eq equation equations
execute execute_load execute_loaddc execute_loadpoint execute_unload execute_unloaddi file files for
free function functions ge gt if inf integer le loop lt maximize maximizing minimize minimizing
model models na ne negative no nonnegative not option options or ord parameter parameters positive
prod put put_utility putclear putclose puthd putpage puttl repeat sameas sand scalar scalars
semicont semiint set sets singleton smax smin solve sor sos1 sos2 sum system table tables then undf
until using variable variables while xor yes break continue elseif endfor endif endloop endwhile do
eqv imp abs arccos arcsin arctan ceil cos cosh exp floor log log10 max min pi power sin sinh sqr
sqrt tan tanh gams_objective gams_model modelstat solvestat objest objval numvar numequ numdvar
numnz etsolve
"""


class GamsLabeler:
    def __init__(self) -> None:
        self._taken = set(_RESERVED.split())

    def __call__(self, component: ComponentData) -> str:
        letters = unicodedata.normalize("NFKD", component.name)
        bare = "".join(c for c in letters if not unicodedata.combining(c))
        stem = re.sub(r"[^A-Za-z0-9]+", "_", bare).strip("_")[-_LONGEST + 2 :]
        stem = stem if stem[:1].isalpha() else f"s_{stem}"
        for name in chain([stem], (f"{stem[:48]}_{k}" for k in count(len(self._taken)))):
            if self._taken.isdisjoint(forms := [name.lower() + x for x in ("", "_lo", "_hi")]):
                break
        self._taken.update(forms)
        return name
