"""One evaluation: the directions at q, and the affine map `J q' + b` that touches I at q."""

from . import antenna_form, user_form
from .jit import kernel
from .rows import dot
from .simd import Value, abs2, cols, fma, minimum, rows, sqrt, where
from .workspace import Workspace

EPSILON = 2.0**-52


@kernel
def independent_quantisation(ws: Workspace) -> None:
    """Set Y2, S and `d = r diag(Gamma)` for a diagonal Q."""
    for m in range(ws.M):
        for j in range(0, ws.K + 1, ws.cols):
            J = cols(j)
            price = ws.unit[J] * ws.w[m]
            row = abs2(ws.G[m, J]) + price if j < ws.K else price
            ws.Y2[m, J] = row
            ws.S[m, J] = fma(row, ws.r[m], price)
        ws.d[m] = ws.r[m] * dot(ws, ws.Y2[m], ws.q, ws.K + 1)


@kernel
def assemble(ws: Workspace, cancellation: Value) -> None:
    """Turn the gains in J into `[J | b]`, and set `coef`, `image = I(q)` and `margin`.

    I(q) is summed as `J q + b`. That has no cancellation, and since the directions minimise
    it, their error enters only squared. `margin` estimates what rounding remains, from
    `kappa`, the ratio of Gamma's trace to the prices, and the user form's `cancellation`.
    """
    K, M, X, q = ws.K, ws.M, ws.J, ws.q
    kappa = 0.0
    for k in range(K):
        ws.coef[k] = where(ws.gamma[k] > 0.0, ws.gamma[k] / X[k, k], 0.0)
        X[k, k] = 0.0
        kappa = fma(q[k], ws.gamma[k], kappa)
    for j in range(0, K, ws.cols):
        for i in range(K, (K + ws.rows) & -ws.rows):
            X[i, cols(j)] = 0.0
    blur = EPSILON * kappa * kappa
    ulps = 3.0 + 0.5 * sqrt(float(K + M))
    for j in range(0, K, ws.cols):
        J = cols(j)
        coef = ws.coef[J]
        for i in range(0, K + 1, ws.rows):
            I = rows(i)
            tile = X[I, J]
            for m in range(M):
                tile = fma(ws.S[m, I], ws.Z[m, J], tile)
            X[I, J] = tile * coef
        # A user who is switched off stays at q = 1, and weighs nothing.
        image = b = where(ws.gamma[J] > 0.0, X[K, J], 1.0)
        X[K, J] = b
        for i in range(K):
            image = fma(q[i], X[i, J], image)
        ws.image[J] = image
        in_d = minimum(2.0 * cancellation * image, kappa * b)
        ws.margin[J] = EPSILON * (ulps * image + sqrt(kappa * b * image) + blur * b + in_d)


@kernel
def linearise(ws: Workspace) -> None:
    """Evaluate at `ws.q`, in the workspace's form."""
    cancellation = 0.0
    if ws.independent:
        independent_quantisation(ws)
    if ws.user_form:
        user_form.update(ws)
        user_form.directions(ws)
        if not ws.independent:
            cancellation = user_form.quantisation(ws)
    else:
        antenna_form.extract(ws)
        antenna_form.directions(ws)
        if not ws.independent:
            antenna_form.quantisation(ws)
    assemble(ws, cancellation)
