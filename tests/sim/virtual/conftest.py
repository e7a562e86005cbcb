from tests.drivers.conftest import no_collection_pauses, port

__all__ = ["no_collection_pauses", "port"]
