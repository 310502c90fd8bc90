from phosphonorm._core.data.modifications import (  # noqa: F401
    is_count_only,
    located,
    modification_name,
    parse_modified_sequence,
)
