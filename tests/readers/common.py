"""What the readers' tests look at in a result."""

import warnings


def column(dataset, name):
    return dataset[name].values.T.ravel()


def stamps(dataset):
    return dataset.indexes["time"].strftime("%Y-%m-%d %H:%M").tolist()


def with_warnings(read, *arguments, **options):
    """A reader's result, and its warnings."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        return read(*arguments, **options), [item.message for item in seen]


def remedy(message, name):
    """The value that an error or a warning first proposes for an argument."""
    return next(part.value for part in message.remedies if getattr(part, "name", None) == name)
