def command() -> None:
    """List the shipped pickers."""
    from picknet.picking.models import list_models

    print(list_models().to_string(index=False))
