"""The method that Jupyter looks for on a value."""


class Displayed:
    def _repr_html_(self) -> str:
        # The one import that goes up the layers. Only a notebook ever gets here.
        from tacheck.editing.cells import cell

        return cell(self)
