"""The entry point that gives the paper's fronthaul multipliers for a dual point."""

from . import antenna_form, user_form
from .jit import entry
from .linearise import independent_quantisation
from .load import Array, load_channel, load_prices, load_values, prepare
from .simd import sqrt
from .workspace import attach


@entry
def fronthaul_duals(
    buffer: Array,
    channel: Array,
    which: Array,
    sinr: Array,
    capacity: Array,
    noise: Array,
    price: Array,
    beta: Array,
    d: Array,
    out: Array,
    begin: int,
    end: int,
) -> None:
    """Set `d[n]`, and column m of `out[n]`, empty or zeros, to `lambda_m = sqrt(d_m) l_m`."""
    ws = attach(buffer)
    for n in range(begin, end):
        load_channel(ws, channel, which, n, n)
        load_values(ws, 0, sinr, capacity, noise, n)
        load_prices(ws, 0, price, n)
        prepare(ws)
        for k in range(ws.K):
            if ws.noise[k] > 0.0:
                ws.q[k] = max(beta[n, k] * ws.gamma[k] / ws.q0[k], 1e-100)
        if ws.independent:
            independent_quantisation(ws)
        elif ws.user_form:
            user_form.update(ws)
        else:
            antenna_form.extract(ws)
        for m in range(ws.M):
            d[n, m] = ws.d[m]
        for m in range(ws.M if out.size else 0):
            root = sqrt(ws.d[m])
            out[n, m, m] = root
            for i in range(m + 1, 0 if ws.independent else ws.M):
                entry_im = 0j
                if ws.user_form:
                    for k in range(ws.K):
                        entry_im -= ws.G[i, k, 0] * ws.N[m, k, 0].conjugate()
                else:
                    entry_im = ws.E[m, i, 0].conjugate() * (1.0 / sqrt(ws.pivot[m]))
                out[n, i, m] = root * entry_im
