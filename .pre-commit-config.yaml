# The tools come from .venv, in the versions that CI uses. See CONTRIBUTING.md.
repos:
  - repo: local
    hooks:
      - { id: ruff, name: ruff check, entry: .venv/bin/ruff check --fix, language: system, types: [python] }
      - { id: format, name: ruff format, entry: .venv/bin/ruff format, language: system, types: [python] }
      - { id: imports, name: import-linter, entry: .venv/bin/lint-imports, language: system, types: [python], pass_filenames: false }
      - { id: mypy, name: mypy, entry: .venv/bin/mypy, language: system, files: ^gqap_ray/, pass_filenames: false }
