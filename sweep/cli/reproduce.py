import click


@click.command()
def reproduce():
    pass
