"""The libraries that only some formats need, imported so that a failure names them."""

from importlib import import_module

INSTALL = {"h5py": "install fastcoop's extra `hdf5`, or run `pip install h5py`"}


def require(module: str, files: str) -> None:
    """Import `module`, which `files` need. However that fails, the error is an ImportError."""
    library = module.partition(".")[0]
    try:
        import_module(module)
    except Exception as error:  # one that was built for another NumPy raises ValueError
        if isinstance(error, ModuleNotFoundError) and error.name == library:
            advice = INSTALL.get(library, f"run `pip install {library}`")
            raise ModuleNotFoundError(f"{files} need {library}: {advice}", name=library) from error
        raise ImportError(
            f"{files} need {library}, which is installed but fails to import "
            f"({type(error).__name__}: {error}). Run `pip install --upgrade {library}`"
        ) from error
