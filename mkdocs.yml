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
  - tutorial.md
  - Tuning: [own-simulator.md, policies.md, contract.md, problems.md, programs.md, auto.md, methods.md]
  - Systems: [abr.md, queue-network.md, arx.md, traffic.md, sumo.md]
  - Results: [comparing.md, rl-results.md, auto-benchmarks.md, reproduction.md, benchmarks.md]
  - Project: [reference.md, architecture.md, extending.md]
