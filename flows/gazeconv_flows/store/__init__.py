"""The results store: a Zarr 3 group with a journal of finished batches and the groups published from it."""

from gazeconv_flows.store.results import StoredResults, open_results

__all__ = ["StoredResults", "open_results"]
