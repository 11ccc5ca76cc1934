"""An awkward street, built by SUMO's own tools:  W - A - B1 B2 - C - D - E - X,  with side roads.

A has pedestrian crossings and all-red phases. B1 and B2 are 8 m apart under one joined light. C has one green.
D runs a second program, from an additional file, with no yellow, and a timetable would switch it. E is actuated.
The network is gzipped, the folder's name has a space, the clock starts at 7:00 and there is no end.
"""

import subprocess
from pathlib import Path

import gymnasium as gym
import pytest

BEGIN = 25_200
STREET = {"W": 0, "A": 150, "B1": 300, "B2": 330, "C": 450, "D": 600, "E": 750, "X": 900}
SIDES = {"A": (1, -1), "B1": (1,), "B2": (-1,), "D": (1,), "E": (1, -1)}
LIGHTS = {"A": "", "B1": 'tl="B"', "B2": 'tl="B"', "C": "", "D": "", "E": 'tlType="actuated"'}
ADDITIONAL = """<additional>
    <tlLogic id="D" type="static" programID="night" offset="7">
        <phase duration="21" state="rrGGGg"/><phase duration="13" state="GGGrrr" minDur="12" maxDur="30"/>
    </tlLogic>
    <WAUT id="clock" refTime="0" startProg="night"><wautSwitch time="25323" to="0"/></WAUT>
    <wautJunction wautID="clock" junctionID="D"/>
    <timedEvent type="SaveTLSStates" dest="states.xml"/>
    <inductionLoop id="loop" lane="W-A_1" pos="10" period="60" file="loop.xml"/>
</additional>"""


@pytest.fixture(scope="session")
def tool():
    home = Path(pytest.importorskip("sumo").SUMO_HOME)
    return lambda name, *words, cwd: subprocess.run([home / "bin" / name, *map(str, words)], cwd=cwd, check=True)


@pytest.fixture(scope="session")
def street(tool, tmp_path_factory):
    folder = tmp_path_factory.mktemp("a street é")
    places = {name: (x, 0) for name, x in STREET.items()}
    places |= {f"{name}{side:+}": (STREET[name], 120 * side) for name in SIDES for side in SIDES[name]}
    kinds = {name: f'type="traffic_light" {more}' for name, more in LIGHTS.items()}
    nodes = (f'<node id="{name}" x="{x}" y="{y}" {kinds.get(name, "")}/>' for name, (x, y) in places.items())
    pairs = [*zip(STREET, list(STREET)[1:], strict=False), *((a, f"{a}{side:+}") for a in SIDES for side in SIDES[a])]
    roads = [
        f'<edge id="{a}-{b}" from="{a}" to="{b}" sidewalkWidth="{2 if "A" in (a, b) else -1}"/>'
        for pair in pairs
        for a, b in (pair, pair[::-1])
    ]
    cars = {"W-A E-X": 7, "X-E A-W": 9, "A+1-A A-A-1": 15, "B1+1-B1 A-W": 31, "D+1-D E-X": 23, "E-1-E E-E+1": 19}
    flows = [
        f'<flow id="f{k}" from="{way.split()[0]}" to="{way.split()[1]}" begin="7:00:00" number="{200 // gap}" '
        f'period="{gap}"/>'
        for k, (way, gap) in enumerate(cars.items())
    ]
    walk = (
        f'<person id="p" depart="{BEGIN + 30}" departPos="-5"><walk from="A+1-A" to="A-A-1" arrivalPos="5"/></person>'
    )
    files = {
        "nod.xml": f"<nodes>{''.join(nodes)}</nodes>",
        "edg.xml": f"<edges>{''.join(roads)}</edges>",
        "my routes.xml": f"<routes>{''.join(flows)}{walk}</routes>",
        "more.xml": ADDITIONAL,
        "street.sumocfg": f"""<configuration>
            <net-file value="net.xml.gz"/><routes value="my routes.xml"/><additional-files value="more.xml"/>
            <begin value="{BEGIN}"/><tripinfo-output value="trips.xml"/><log value="log.txt"/><random value="true"/>
        </configuration>""",
    }
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    build = "-n nod.xml -e edg.xml -o net.xml.gz --crossings.guess --tls.allred.time 2 --tls.yellow.time 4 -W"
    tool("netconvert", *build.split(), "--no-turnarounds", cwd=folder)
    return folder / "street.sumocfg"


@pytest.fixture(scope="session")
def env(street, tmp_path_factory):
    """Its settings.output holds SUMO's records of its last whole episode."""
    settings = {"yellow": "own", "max_red": 100, "output": tmp_path_factory.mktemp("records")}
    with gym.make("spsa_envs:spsa/Sumo-v0", config=street, **settings) as made:
        yield made.unwrapped
