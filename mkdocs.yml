site_name: ma-antijam-gym
use_directory_urls: false  # so that the built site opens from disk
exclude_docs: /tools/
hooks: [docs/tools/hooks.py]
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]
extra_css: [style.css]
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
  - attr_list
  - md_in_html
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /source/
nav:
  - Home:
      - Overview: index.md
      - All pages: contents.md
  - Start:
      - Quickstart: quickstart.md
      - Antennas for people from RL: for-rl.md
      - RL for people from wireless: for-wireless.md
      - What to report in a paper: reporting.md
  - How-to:
      - Train and resume: training.md
      - Tune: tuning.md
      - Score a policy: scoring.md
      - Score a Stable-Baselines3 model: saved-models.md
      - Use another RL library: libraries.md
      - Score on many tasks: suites.md
      - Compare agents: benchmark.md
      - Draw curves: curves.md
      - Add a column to the tables: metrics.md
      - Export to MATLAB: export.md
      - Imitate an expert: imitation.md
      - Build on our networks: own-network.md
      - Use a GPU: gpu.md
      - Record a video: video.md
      - Write an agent: own-agent.md
      - Write a world: scenarios.md
      - Write a score: objectives.md
      - Play against a jammer: game.md
      - Import channels: channels.md
      - Drive a radio: radio.md
  - Reference:
      - The ids: ids.md
      - The environment: environment.md
      - Keywords: keywords.md
      - Agents: agents.md
      - Networks: networks.md
      - Pure functions: functional.md
      - Commands: commands.md
      - Formats: formats.md
      - Channel files: channel-files.md
      - What scoring checks: checks.md
      - Glossary: glossary.md
      - Python API:
          - ma_gym: api/ma_gym.md
          - ma_agents: api/ma_agents.md
          - ma_train: api/ma_train.md
  - Background:
      - The model: model.md
      - Pilots: pilots.md
      - The experts: experts.md
      - How the oracle searches: search.md
      - Learned policies: learning.md
      - ppo-frontier: ppo-frontier.md
      - Trials and intervals: statistics.md
      - Scoreboard: scoreboard.md
      - Trained baselines: baselines.md
      - Results: results.md
      - The paper, claim by claim: paper.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Contributing: contributing.md
