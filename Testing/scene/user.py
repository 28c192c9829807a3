"""Someone at a panel."""


class PanelUser:
    def __init__(self, desktop, module):
        self.desktop = desktop
        self.widget = desktop.open_module(module)
        self.ui, self.logic = self.widget.ui, self.widget.logic

    @property
    def message(self):
        return self.widget.status.label.text

    def settle(self):
        self.desktop.wait_until(lambda: not self.logic.busy, 300)

    def press(self, name, typed=None, *, settle=True):
        """Press a button. `typed` is the answer to its file dialog."""
        button = getattr(self.ui, f"{name}Button")
        assert button.enabled
        if typed is not None:
            self.desktop.typed_text = str(typed)
        button.click()
        if settle:
            self.settle()

    def choose(self, volume_node):
        self.ui.volumeSelector.setCurrentNode(volume_node)
        self.settle()

    def pick(self, box, text):
        box.setCurrentIndex(box.findText(text))
        self.settle()
