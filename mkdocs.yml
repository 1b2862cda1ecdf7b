site_name: crashnet
# Plain .html links, so that the site also opens from a folder.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.footer, content.code.copy]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 4}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # Related arguments share one line of a docstring, as in "x, y: ...".
            docstring_options:
              {warn_unknown_params: false, warn_missing_types: false, returns_multiple_items: false}
            docstring_section_style: list
            # The keywords and their help are added when a function is imported.
            force_inspection: true
            heading_level: 3
            members: false
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

# `make docs` builds with --strict, which turns each of these warnings into an error.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - Tutorials:
      - tutorials/first-model.md
      - tutorials/washington.md
      - tutorials/city.md
      - tutorials/lightning.md
  - How-to:
      - how-to/own-table.md
      - how-to/milepost-join.md
      - how-to/coordinate-join.md
      - how-to/own-sites.md
      - how-to/context.md
      - how-to/regions.md
      - how-to/summarise.md
      - how-to/screen.md
      - how-to/forecast.md
      - how-to/severity.md
      - how-to/crash-types.md
      - how-to/diagnose.md
      - how-to/appraise.md
      - how-to/projects.md
      - how-to/pages.md
      - how-to/calibrate.md
      - how-to/before-after.md
      - how-to/explain.md
      - how-to/update.md
      - how-to/other-libraries.md
      - how-to/own-network.md
      - how-to/road-networks.md
      - how-to/compare.md
      - how-to/experiments.md
      - how-to/sweeps.md
      - how-to/callbacks.md
      - how-to/hardware.md
      - how-to/cluster.md
      - how-to/extend.md
  - Models:
      - models/README.md
      - models/hybrid.md
      - models/graph.md
      - models/count-regressions.md
      - models/random-parameters.md
      - models/spline.md
      - models/mlp.md
      - models/rules.md
      - models/classifier.md
      - models/dbn.md
  - Methods:
      - methods/data-checks.md
      - methods/joins.md
      - methods/context.md
      - methods/evaluation.md
      - methods/effects.md
      - methods/forecasts.md
      - methods/screening.md
      - methods/severity.md
      - methods/diagnosis.md
      - methods/appraisal.md
      - methods/before-after.md
      - methods/spatial-correlation.md
      - methods/benchmarks.md
      - methods/intervals.md
      - methods/papers.md
      - methods/references.md
  - Reference:
      - reference/commands.md
      - reference/keys.md
      - reference/data.md
      - reference/data-sets.md
      - reference/outputs.md
      - reference/python.md
      - reference/api.md
      - reference/format.md
      - reference/architecture.md
  - Glossary: glossary.md
