site_name: spsa-gym
site_dir: out/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
not_in_nav: source/
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warnings: false}
            heading_level: 3
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            show_if_no_docstring: true
nav:
  - index.md
  - Guides:
      - tutorial.md
      - own-simulator.md
      - policies.md
      - comparing.md
      - problems.md
      - constraints.md
      - ask-and-tell.md
      - long-runs.md
      - drifting.md
      - programs.md
      - calibration.md
  - Systems: [abr.md, queue-network.md, arx.md, traffic.md, sumo.md, sumo-calibration.md, sumo-safety.md, sumo-reference.md]
  - Reference: [reference.md, contract.md, problem-file.md, methods.md, auto.md, weight-search.md, architecture.md, extending.md]
  - Results:
      - rl-results.md
      - auto-benchmarks.md
      - policy-results.md
      - problems-results.md
      - programs-results.md
      - calibration-results.md
      - sumo-results.md
      - traffic-results.md
      - reproduction.md
      - benchmarks.md
