from numba.core import caching

from xextang.core.jit import kernel


def test_code_compiles_where_no_cache_folder_is_writable(monkeypatch):
    def refuse(locator):
        refusals.append(locator)
        raise PermissionError("Read-only file system")

    def double(x):
        return 2 * x

    refusals = []
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(double)(21) == 42
    assert refusals
