"""Downloads of reference data to a cache folder, made only when the user asks."""

from typing import TYPE_CHECKING

from navcore.lazy import lazy_exports

if TYPE_CHECKING:
    from truthgen.fetch.catalog import list_products
    from truthgen.fetch.download import Fetched, fetch, fetch_igs

__all__ = ["Fetched", "fetch", "fetch_igs", "list_products"]

__getattr__ = lazy_exports(
    __name__,
    {
        "truthgen.fetch.catalog": ("list_products",),
        "truthgen.fetch.download": ("Fetched", "fetch", "fetch_igs"),
    },
)
