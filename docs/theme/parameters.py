"""A Griffe extension for the reference page."""

import griffe


class OwnTypes(griffe.Extension):
    """Give each parameter its own type and default.

    Parameters that a docstring describes together would all show those of the first.
    """

    def on_function(self, *, func: griffe.Function, **_: object) -> None:
        for section in func.docstring.parsed if func.docstring else ():
            if isinstance(section, griffe.DocstringSectionParameters):
                for described in section.value:
                    own = func.parameters[described.name]
                    described.annotation, described.default = own.annotation, own.default
