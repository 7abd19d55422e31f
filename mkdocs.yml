site_name: ma-antijam-gym
use_directory_urls: false  # so that the built site opens from disk
exclude_docs: "*.py"
hooks: [docs/hooks.py]
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, search.highlight]
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true  # some docstrings are put together on import
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            show_bases: false
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_labels: false
            line_length: 80
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /source/
nav:
  - Home: index.md
  - The model: model.md
  - Environment: environment.md
  - Pure functions: functional.md
  - Agents: agents.md
  - Score your policy: scoring.md
  - Scoreboard: scoreboard.md
  - Learned policies: learning.md
  - ppo-frontier: ppo-frontier.md
  - Benchmark: benchmark.md
  - Curves and figures: curves.md
  - Results: results.md
  - Your own channels: channels.md
  - Your own world: scenarios.md
  - Your own objective: objectives.md
  - The paper: paper.md
  - Performance: performance.md
  - API reference:
      - ma_gym: api/ma_gym.md
      - ma_agents: api/ma_agents.md
      - ma_train: api/ma_train.md
  - Architecture: architecture.md
  - Contributing: contributing.md
