"""Shows the readers' options in the reference, where the source has only `**reading`."""

import inspect
from pkgutil import resolve_name

import griffe


class ReaderOptions(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        if (
            "reading" not in func.parameters
            or func.parameters["reading"].kind.name != "var_keyword"
        ):
            return
        function = resolve_name(func.path)
        del func.parameters["reading"]
        for name, parameter in inspect.signature(function).parameters.items():
            if name not in func.parameters:
                kind = griffe.ParameterKind.keyword_only
                func.parameters.add(
                    griffe.Parameter(name, kind=kind, default=repr(parameter.default))
                )
        if func.docstring:
            func.docstring.value = inspect.getdoc(function)
