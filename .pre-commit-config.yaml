# The checks of .ci/run that take only seconds. They use the versions that ./run installs.
# To switch them on: pip install pre-commit && pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ./run exec ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ./run exec ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: ./run exec mypy
        language: system
        types: [python]
        pass_filenames: false
      - id: import-contracts
        name: import contracts
        entry: ./run exec lint-imports --no-cache
        language: system
        files: ^(carla_bridge/|setup\.cfg$)
        pass_filenames: false
