"""`scope` as a filter, and its server."""

import asyncio
import os
import socket
from urllib.parse import urlsplit

import aiohttp
import pytest
from support import message, shell, through

from scripts.browser import running, wait_for

pytestmark = pytest.mark.usefixtures("runtime_folder")
SCOPE = "sdrtool scope --port 0 --linger 0"


def sockets_in(folder):
    return [path for path in folder.rglob("*") if path.is_socket()]


@pytest.mark.parametrize(
    ("data", "options"),
    [(message(3_000_003), ""), (message(300_003), "--receive"), (b"text", "--pace"), (b"", "")],
    ids=["wild samples", "into a receiver", "text", "nothing"],
)
def test_the_output_is_the_input(data, options):
    result = shell(f"dd bs=4097 status=none | {SCOPE} -q {options}", data)
    assert result.returncode == 0 and result.stdout == data
    warnings = result.stderr.splitlines()
    is_random = len(data) > 1000
    assert ["looks like random bytes" in line for line in warnings] == [True] * is_random


def test_it_runs_inside_run():
    line = "frame --test 2 | scope a --port 0 --linger 0 | scope b --port 0 --linger 0"
    result = shell(f"sdrtool run '{line}'")
    assert result.stdout == through("frame", test=2).tobytes()
    assert len({line.split()[-1] for line in result.stderr.splitlines()}) == 1


def test_open_gives_the_page_to_the_users_browser(tmp_path):
    browser, asked = tmp_path / "browser", tmp_path / "asked"
    browser.write_text(f'#!/bin/sh\necho noise; echo "$@" > {asked}\n')
    browser.chmod(0o755)
    env = {"BROWSER": str(browser), "DISPLAY": "", "WAYLAND_DISPLAY": str(tmp_path / "display")}
    result = shell(f"{SCOPE} --open", b"data", env=env)
    assert (result.returncode, result.stdout) == (0, b"data")
    assert (
        wait_for(lambda: asked.exists() and asked.read_text().split()) == result.stderr.split()[-1:]
    )


def test_a_server_that_never_reads_costs_no_sample(runtime_folder):
    with running(SCOPE, runtime_folder):  # only to learn where its server listens
        (path,) = sockets_in(runtime_folder)
    wait_for(lambda: not path.exists())
    with socket.socket(socket.AF_UNIX) as deaf:
        deaf.bind(str(path))
        deaf.listen()
        source = "for i in 1 2 3 4 5 6 7 8; do head -c 30M /dev/zero; sleep 0.15; done"
        assert int(shell(f"{source} | {SCOPE} | wc -c").stdout) == 240 << 20


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        result = shell(f"sdrtool scope --port {port}")
        assert result.returncode == 2 and result.stderr.count("\n") == 1
        assert f"port {port} is in use" in result.stderr


def test_a_folder_that_others_can_enter_is_refused(runtime_folder):
    (folder := runtime_folder / f"sdrtool-{os.getuid()}").mkdir()
    folder.chmod(0o777)
    result = shell(SCOPE)
    assert result.returncode == 2 and "for this user alone" in result.stderr


def test_the_server_checks_host_and_origin_and_leaves_by_itself(runtime_folder):
    async def visit(url):
        async with aiohttp.ClientSession() as session:
            for path, headers, status in (
                ("", {}, 200),
                ("scope.js", {"Host": "localhost:1234"}, 200),  # as through ssh -L
                ("", {"Host": "other.invalid"}, 403),
                ("..%2Fserver.py", {}, 404),
            ):
                async with session.get(url + path, headers=headers) as response:
                    assert response.status == status
            for origin in "http://other.invalid", "null", "http://127.0.0.1:1":
                with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                    await session.ws_connect(url + "pictures", origin=origin)
            async with session.ws_connect(url + "pictures", origin=url[:-1]) as page:
                for text in "{", "7", "[[], 1, 2]", '[0, "snr", 1]', "next":
                    await page.send_str(text)
                assert (await page.receive_json())[0][0]["name"] == "air"
                with pytest.raises(asyncio.TimeoutError):  # nothing comes unasked
                    await page.receive(0.3)

    with running(f"{SCOPE} air", runtime_folder) as (_, url):
        assert urlsplit(url).hostname == "127.0.0.1"
        assert sockets_in(runtime_folder)
        asyncio.run(visit(url))
    wait_for(lambda: not sockets_in(runtime_folder))


def test_several_antennas_pass_unchanged():
    data = through("tone", samples=9001, tx_antennas=2).tobytes()
    assert shell(f"dd bs=4097 status=none | {SCOPE} --tx-antennas 2", data).stdout == data
