from streampca.cli import app

app(prog_name="streampca")
