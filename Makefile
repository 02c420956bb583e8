PYTHON ?= python3
IS_SUPPORTED = import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))
CORES ?= 8
export PATH := $(CURDIR)/.venv/bin:$(PATH)
SNAKEMAKE = .venv/bin/snakemake --cores $(CORES) $(if $(CONFIG),--configfile $(CONFIG) --)
WITH_CONFIG = $(if $(CONFIG),--config $(CONFIG))

.PHONY: reproduce theory benchmark report compare redraw reference test lint kernels \
	test-versions test-lowest test-newest

reproduce: .venv/installed
	$(SNAKEMAKE)

theory benchmark: .venv/installed
	$(SNAKEMAKE) $@

report: .venv/installed
	$(SNAKEMAKE) all theory
	.venv/bin/snakemake --report report.html $(if $(CONFIG),--configfile $(CONFIG)) -- all theory

compare: .venv/installed
	.venv/bin/python -m streampca.experiments.claims.drift $(if $(NAME),results/$(NAME)) $(WITH_CONFIG)

redraw: .venv/installed
	.venv/bin/python -m streampca.experiments.plots.figures $(WITH_CONFIG)

reference: .venv/installed
	$(SNAKEMAKE) all theory
	mkdir -p results/reference figures/reference
	cp -R results/paper/. results/reference/
	cp -R figures/paper/. figures/reference/

test: .venv/installed
	$(MAKE) --no-print-directory -j 2 lint kernels
	.venv/bin/pytest -n 2 --dist loadgroup

lint: .venv/installed
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy
	.venv/bin/lint-imports

kernels: .venv/installed
	.venv/bin/python -m streampca.experiments.compiling

# The library's tests without the pins: at the bounds in pyproject.toml, and at the newest releases.
test-versions: test-lowest test-newest

test-lowest test-newest: test-%:
	$(PYTHON) -m venv --clear build/$*
	build/$*/bin/python envs/unpinned.py $* > build/$*.txt
	build/$*/bin/pip install --quiet --requirement build/$*.txt
	PYTHONPATH=$(CURDIR)/src NUMBA_CACHE_DIR=$(CURDIR)/build/$*/kernels build/$*/bin/pytest -q -n 2 \
		--dist loadgroup --ignore tests/experiments --ignore tests/test_packaging.py

.venv/installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c '$(IS_SUPPORTED)' 2>/dev/null || { \
		echo "This needs Python 3.11, 3.12 or 3.13, and '$(PYTHON)' is none of them. Name one, as in: make PYTHON=python3.12 $(MAKECMDGOALS)" >&2; exit 1; }
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --no-deps --requirement envs/requirements.txt
	.venv/bin/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
