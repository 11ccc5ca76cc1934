"""prototype"""

import math

import numpy as np

from ._core import Search

P = dict(
    c0=0.15,
    cmax=0.3,
    C=4.0,
    floor=0.3,
    stride=0.15,
    decay=0.5,
    eta=1.0,
    lr=0.3,
    nu=3.0,
    z0=1.5,
    kb=0.5,
    pw=1.0,
    narrow=0.5,
    csa=0.3,
    axis=1,
    shrink=0.7,
    mom=0.0,
    iw=1.0,
    iters=20,
    clip=4.0,
    mmax=16,
    lrd=0.5,
    hs=0.3,
    every=4,
    zf=0.2,
    up=0.1,
)


class Auto(Search):
    _saved = ()

    def __init__(self, box, samples):
        self.box = box
        n = self.n = box.size
        self.scale = np.where(box.scale > 0, box.scale, 1.0)
        self.lo, self.hi = (box.low - box.start) / self.scale, (box.high - box.start) / self.scale
        self.z = np.zeros(n)
        self.avg = np.zeros(n)
        self.wsum = 0.0
        self.m = int(min(n, max(2, min(P["mmax"], samples // (2 * P["iters"])))))
        self.m = math.ceil(n / math.ceil(n / self.m))
        self.s = np.ones(n)
        self.A = np.eye(n) if n <= 64 else None
        self.c = P["c0"]
        self.cb = P["cmax"]
        self.k = 0
        self.row = 0
        self.sweep = 0 if (P["axis"] and n > 1 and 2 * n <= samples / 6) else 1
        self.H = None
        self.sig = None
        self.ds = None
        self.nsig = 0
        self.path = np.zeros(n)
        self.pn = 0.0
        self.boost = 0.0
        self.D = np.zeros(n)
        self.D2 = 0.0
        self.Dn = 0
        self.pend = np.zeros(n)
        self.ms = None
        self.vel = np.zeros(n)
        self.hax = np.zeros(n)
        self.axis = self.sweep == 0
        self.log = []

    @property
    def x(self):
        return self.box.start + self.scale * self.avg

    def propose(self, rng, spent, budget):
        n = self.n
        self.budget = budget
        if self.row == 0:
            self.signs = np.copysign(1, rng.random(n) - 0.5)
            self.perm = rng.permutation(n) + 0.5
            self.order = rng.permutation(n)
        self.extra = self.k < 8 or self.k % P["every"] == 0 or self.sweep == 0
        m = max(1, min(self.m, n - self.row, (budget - spent - 3 * self.extra) // 2))
        rows = self.order[self.row : self.row + m]
        if self.sweep == 0:
            q = np.zeros((m, n))
            q[np.arange(m), rows] = math.sqrt(n)
        else:
            q = math.sqrt(2) * np.cos(np.outer(rows + 0.5, self.perm * (math.pi / n))) * self.signs
        self.q = q
        self.ell = P["narrow"] if (self.sweep % 2 == 0 and self.sweep > 0) else 1.0
        v = (q if self.A is None else q @ self.A.T) * (self.s * self.c)
        w = self.s * self.c * (1 if self.A is None else np.sqrt((self.A**2).sum(1)))
        room = np.minimum(self.z - self.lo, self.hi - self.z)
        lim = np.maximum(room, P["floor"] * w) if self.sweep else np.maximum(room, w)
        v = np.clip(v, -lim, lim)
        v *= np.where(room < 0.5 * P["floor"] * w, np.copysign(1, rng.random(n) - 0.5), 1)
        self.v = v
        self.w = w
        v = v * self.ell
        pts = [v, -v] + ([0.05 * v[:1], -0.05 * v[:1], 0 * v[:1]] if self.extra else [])
        return self.box.start + self.scale * (self.z + np.concatenate(pts)), 1

    def learn(self, costs):
        f = costs[:, 0]
        v = self.v
        m = len(v)
        n = self.n
        ell = self.ell
        c = self.c
        self.k += 1
        k = self.k
        d = (f[:m] - f[m : 2 * m]) / 2
        tot = f[:m] + f[m : 2 * m]
        self.level = tot.mean() / 2
        cl2 = (c * ell) ** 2
        if self.extra:
            h = tot - 2 * f[-1]
            e = abs(f[-3] + f[-2] - 2 * f[-1] - 0.0025 * h[0]) / 2
            self.nsig += 1
            if self.sig is None or self.sig == 0:
                self.sig = e
            else:
                self.sig += max(1 / self.nsig, 0.15) * (min(e, 5 * self.sig + 0.02 * np.abs(d).mean()) - self.sig)
            H = h.mean() / cl2
            if self.H is None:
                self.H = H
            else:
                nz = 2 * self.sig / cl2
                lim = 4 * (abs(self.H) + nz)
                g = max(1 / self.nsig * ell**2, P["hs"] / (1 + (4 * nz / (abs(self.H) + 1e-300)) ** 2), 0.02)
                self.H += g * np.clip(H - self.H, -lim, lim)
        sig = self.sig
        H = max(self.H, 0.0)
        hbar = H * c * c
        ad = np.abs(d)
        if self.ds is None:
            self.ds = ad.mean()
        lim = P["clip"] * max(self.ds, np.median(ad) if m > 2 else 0, 1e-300) * (1 + k / 200) ** 0.5
        if self.sweep:
            d = np.clip(d, -lim, lim)
        t = self.sweep + self.row / n
        share = min(1.0, (sig / (self.ds + 1e-300)) ** 2)
        wl = 1 / (1 + (1 / ell**2 - 1) * share)
        G = (d / ell) @ v
        if self.sweep == 0:
            rows = self.order[self.row : self.row + m]
            off = v[np.arange(m), rows]
            hx = np.maximum(h, 0) + P["nu"] * sig + 1e-300
            self.hax[rows] = hx / off**2
            step = np.zeros(n)
            step[rows] = -np.clip(d / (hx + 0 * ad), -1, 1) * off
            step *= min(1, P["stride"] * math.sqrt(n) * math.sqrt(m / n) * 1.5 / (np.linalg.norm(step) + 1e-300))
            if self.row + m == n:
                med = np.median(self.hax)
                hx = np.clip(self.hax, med * 1e-3, med * 1e4)
                s = hx**-0.5
                self.s = s / np.sqrt((s * s).mean())
                self.H = float((self.hax * self.s**2).sum())
            self.ds = None
            size = None
        else:
            g2 = (G @ G) / m
            self.ms = g2 / c**4 if self.ms is None else self.ms
            rms = math.sqrt(max(self.ms * c**4, g2 / 4))
            # straightness
            gq = (d / ell) @ self.q
            gn = np.linalg.norm(gq)
            if gn > 0 and self.row == 0 and False:
                pass
            self.pend_q = gq if self.row == 0 else self.pend_q + gq
            stride = P["stride"] * math.exp(self.boost) / max(1, t) ** P["decay"]
            gain = 1 / (hbar / P["eta"] + rms / stride + 1e-300)
            step = -wl * gain * G
            self.ms += max(0.3 / (1 + 3 * share), 1 / k) * wl * (g2 / c**4 - self.ms)
            self.ds += 0.2 * (np.abs(d).mean() - self.ds)
            size = self.ms * c**4 / (hbar + rms / P["stride"] + 1e-300) ** 2
            if P["mom"]:
                beta = P["mom"] * (1 - math.exp(-self.boost))
                self.vel = beta ** (m / n) * self.vel + step * 1
                step = self.vel if m == n else step + (self.vel - step) * m / n
            # shape
            if self.A is not None and m > 1:
                mid = tot.mean()
                ref = max(hbar * ell**2, 0) + P["nu"] * sig + 1e-300
                if self.extra:
                    ref = max(ref, h.mean())
                r = np.log(np.clip(1 + (tot - mid) / ref, 0.2, 5))
                r -= r.mean()
                lr = P["lr"] / (1 + t / (10 * n)) ** P["lrd"]
                self.A = self.A + (self.A @ self.q.T * (np.exp(-lr * r / 2) - 1) / n) @ self.q
                nr = math.sqrt(((self.A * self.s[:, None]) ** 2).sum() / n)
                self.A /= nr
                self.H /= nr * nr
            # bias
            if self.row == 0:
                self.Gs = np.zeros(n)
            self.Gs += G / c**2 / self.w * c
        old = self.z
        self.z = np.clip(self.z + step, self.lo, self.hi)
        self.sw = self.z - old + (self.sw if self.row else 0)
        self.row += m
        if self.row == n:
            if self.sweep:
                u = self.sw / self.w
                u /= np.linalg.norm(u) + 1e-300
                cos = u @ self.path / (np.linalg.norm(self.path) + 1e-300)
                self.path = 0.7 * self.path + u
                self.boost = min(max(0.0, self.boost + P["csa"] * (cos - 0.05)), P["decay"] * math.log(max(t, 1)) + 1)
                if ell == 1:
                    self.pend = self.Gs
                else:
                    D = (self.Gs - self.pend) * (
                        np.minimum(self.z - self.lo, self.hi - self.z) > 0.5 * P["floor"] * self.w
                    )
                    self.Dn += 1
                    r = 1 / (1 + P["zf"] * (self.Dn + 10))
                    self.D = (1 - r) * self.D + D
                    self.D2 = (1 - r) ** 2 * self.D2 + D @ D
                    z2 = self.D @ self.D / (self.D2 + 1e-300)
                    dz = z2 - (1 + (P["z0"] - 1) * math.sqrt(5 / n))
                    self.cb = min(
                        P["cmax"], min(self.cb, 1.5 * c) * math.exp(-P["kb"] * r * (min(dz, 3) if dz > 0 else dz))
                    )
            if self.ell < 1 or self.sweep < 4 or True:
                law = P["C"] * (sig * n / (max(self.H, 1e-300) * math.sqrt(self.budget))) ** (1 / 3)
                self.c = float(np.clip(min(law, self.cb), max(1e-7, c * P["shrink"]), c * 1.3))
                if not ad.any():
                    self.c = min(P["cmax"], 2 * c)
                    self.cb = max(self.cb, self.c)
            self.row = 0
            self.sweep += 1
        if size is None:
            self.avg = self.z.copy()
        else:
            wt = k ** P["pw"] / (size + 1e-30) ** P["iw"]
            self.wsum += wt
            self.avg = self.avg + wt / self.wsum * (self.z - self.avg)
        self.log.append((k, self.c, self.cb, sig, self.H, self.boost))
        return True
