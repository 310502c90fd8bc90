"""How the page spells the options that notices name."""

from phosphonorm._core.runtime.notices import Interface
from phosphonorm.app._form import FIELDS

PAGE = Interface("page", {name: option.label for name, option in FIELDS.items()})
for_the_page = PAGE.spell
