"""Records controllers side by side on one seed."""

import importlib.util
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np

from ._checks import count
from ._seeds import scoring_seeds
from ._simulators.masks import mask_reader
from ._simulators.player import AsPolicy
from .protocols import Act, Env

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_FRAMES, WIDTH, CAPTION = 3000, 560, 32


def check(path: Path, frames: int) -> None:
    count("frames", frames, 1, MAX_FRAMES)
    if path.suffix.lower() not in (".gif", ".mp4") or not path.parent.is_dir():
        raise ValueError(f"--video needs a .gif or .mp4 file in a folder that exists, got {str(path)!r}")
    if path.suffix.lower() == ".mp4" and importlib.util.find_spec("imageio_ffmpeg") is None:
        raise ModuleNotFoundError('an .mp4 needs ffmpeg; write a .gif, or run pip install ".[video]" in the checkout')


def record(env: Env, controllers: Mapping[str, Act], path: Path, frames: int, seed: int) -> None:
    from PIL import Image

    try:
        films = [list(_film(env, label, act, frames, scoring_seeds(seed, 2)[0])) for label, act in controllers.items()]
    except gym.error.DependencyNotInstalled as error:
        raise ModuleNotFoundError(f"cannot draw this env: {error}") from None
    shown = ([film[min(k, len(film) - 1)] for film in films] for k in range(max(map(len, films))))
    joined = (np.hstack([np.asarray(frame) for frame in row]) for row in shown)
    rate = min(50, env.metadata.get("render_fps") or 10)
    if path.suffix.lower() == ".gif":
        images = (Image.fromarray(frame).quantize(64, dither=Image.Dither.NONE) for frame in joined)
        next(images).save(path, save_all=True, append_images=images, duration=1000 / rate, loop=0, optimize=True)
        return
    import imageio_ffmpeg

    width, height = films[0][0].size
    writer = imageio_ffmpeg.write_frames(str(path), (width * len(films), height), fps=rate, macro_block_size=2)
    writer.send(None)
    for frame in joined:
        writer.send(frame)
    writer.close()


def _film(env: Env, label: str, act: Act, frames: int, seed: int) -> Iterator["Image"]:
    from PIL import Image, ImageDraw

    obs, info = env.reset(seed=seed)
    policy, read_mask, cost = AsPolicy(act, env.action_space), mask_reader(env), 0.0
    policy.reset()
    for step in range(1, frames + 1):
        obs, reward, terminated, truncated, info = env.step(policy(None, obs, read_mask(obs, info)))
        cost -= float(reward)
        drawn: object = env.render()
        if not isinstance(drawn, np.ndarray):
            raise ValueError("this env draws no pictures: it needs the render mode 'rgb_array'")
        picture = Image.fromarray(drawn).convert("RGB")
        height = 2 * round(picture.height * WIDTH / picture.width / 2)
        frame = Image.new("RGB", (WIDTH, height + CAPTION), "white")
        frame.paste(picture.resize((WIDTH, height), Image.Resampling.LANCZOS), (0, CAPTION))
        ImageDraw.Draw(frame).text((12, 6), f"{label}: cost {cost:,.0f} after {step} steps", "black", font_size=20)
        yield frame
        if terminated or truncated:
            return
