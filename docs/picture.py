"""Draw the README's picture: python docs/picture.py"""

from pathlib import Path

from matplotlib import pyplot

import spatialkit as sk

sk.plot.use_style()
wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
fit = wheat.fit("grain", smooth=["grain_ns", "grain_ew"], bandwidth=[0.6, 0.7])
figure, axes = pyplot.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
figure.get_layout_engine().set(wspace=0.07)
wheat.plot("grain", ax=axes[0], title="Mercer and Hall's wheat")
axes[2].sharey(axes[1])
fit.plot(ax=axes[1:])
axes[1].set_title("North and south neighbours")
axes[2].set_title("East and west neighbours")
figure.savefig(Path(__file__).with_name("wheat.png"), dpi=100, metadata={"Software": None})
