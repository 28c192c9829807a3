"""The same scan or network, stored in another way that a seed decides."""

import numpy as np

from VesselSuiteLib import Branch, Network, Node, Volume


def stored_otherwise(volume, seed):
    """Flip, permute and pad the grid. Also return the way back, for an image on the new grid."""
    rng = np.random.default_rng(seed)
    order, signs, pads = rng.permutation(3), rng.choice([1, -1], 3), rng.integers(0, 6, (3, 2))
    flips = tuple(slice(None, None, sign) for sign in signs)
    turned = volume.array.transpose(order)[flips]
    to_old = np.zeros((4, 4))
    to_old[3, 3] = 1
    for new, (old, sign, before) in enumerate(zip(order, signs, pads[:, 0], strict=True)):
        to_old[2 - old, 2 - new] = sign
        to_old[2 - old, 3] = -before if sign > 0 else turned.shape[new] - 1 + before
    inner = tuple(slice(n, n + size) for n, size in zip(pads[:, 0], turned.shape, strict=True))

    def back(image):
        return Volume(image.array[inner][flips].transpose(np.argsort(order)), volume.ijk_to_ras)

    padded = np.pad(turned, pads, constant_values=turned.min())
    return Volume(padded, volume.ijk_to_ras @ to_old), back


def in_other_units(volume, seed):
    """Give values around 0.0001 for an even seed, and else whole numbers from -1024."""
    shares = (volume.grey - volume.grey.min()) / np.ptp(volume.grey)
    array = np.rint(4000 * shares - 1024).astype(np.int16) if seed % 2 else 1e-4 * (shares + 0.5)
    return Volume(array, volume.ijk_to_ras)


def renumbered(network, seed):
    """Shuffle ids and order, and reverse half of the branches. Also return each one's old id."""
    rng = np.random.default_rng(seed)
    numbers = (7 * rng.permutation(len(network.nodes)) - 3).tolist()
    nodes = {
        node.id: Node(number, node.position_mm, node.end_reason)
        for node, number in zip(network.nodes, numbers, strict=True)
    }
    branches, old_ids = [], {}
    for number, index in enumerate(rng.permutation(len(network.branches)), start=100):
        old, way = network.branches[index], int(rng.choice([1, -1]))
        ends = [nodes[old.start].id, nodes[old.end].id][::way]
        columns = (column[::way] for column in (old.points_mm, old.radii_mm, old.flags))
        branches.append(Branch(number, *ends, *columns, old.name))
        old_ids[number] = old.id
    shuffled = sorted(nodes.values(), key=lambda node: node.id)
    return Network(shuffled, branches, network.notes, network.provenance), old_ids
