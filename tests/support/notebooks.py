"""Cells in a real Jupyter kernel."""


def execute(kernel, cell):
    """What the cell displayed, and what it printed."""
    messages = []
    reply = kernel.execute_interactive(cell, timeout=280, output_hook=messages.append)["content"]
    assert reply["status"] == "ok", "\n".join(reply["traceback"])
    contents = [message["content"] for message in messages]
    shown = {kind: value for each in contents for kind, value in each.get("data", {}).items()}
    return shown, "".join(each.get("text", "") for each in contents)
