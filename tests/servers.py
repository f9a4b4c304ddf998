"""Talk to a Prefect server that a test has started on loopback."""

import time

import httpx


def prefect_api(port, auth=None):
    def api(path, **body):
        try:
            return httpx.post(
                f"http://127.0.0.1:{port}/api/{path}", json=body, auth=auth, trust_env=False, timeout=30
            ).json()
        except httpx.TransportError:
            return None
        finally:
            time.sleep(0.2)

    return api
