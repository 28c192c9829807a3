"""What the panel says of a network's joins."""

from slicer.i18n import tr as _

from VesselSuiteLib import Network, Reading


def joins_text(network: Network | None, index: int | None) -> str:
    """Describe the selected join, or else count the doubtful ones."""
    if network is None or not network.joins:
        return ""
    doubtful = network.doubtful_joins
    if index is None:
        return str(_("Doubtful joins: {count}.").format(count=len(doubtful)))
    join, sentences = network.joins[index], []
    if index in doubtful:
        text = _("Doubtful join {number} of {count}.")
        sentences.append(text.format(number=doubtful.index(index) + 1, count=len(doubtful)))
    if join.is_switched:
        text = _("You switched it to {reading}, with confidence {confidence:.2f}.")
    else:
        text = _("Read as {reading}, with confidence {confidence:.2f}.")
    sentences.append(text.format(reading=_named(join.reading), confidence=join.confidence))
    if join.alternative is None:
        sentences.append(_("It has no other reading."))
    else:
        text = _("The other reading is {reading}.")
        sentences.append(text.format(reading=_named(join.alternative.reading)))
    return " ".join(sentences)


def _named(reading: Reading) -> str:
    names = {
        Reading.FORK: _("a fork"),
        Reading.LOOP: _("a join that closes a loop"),
        Reading.APART: _("vessels that are apart"),
        Reading.THROUGH: _("one vessel that goes on"),
    }
    return str(names[reading])
