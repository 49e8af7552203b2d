site_name: eegica
site_description: Independent component analysis of EEG, MEG and SEEG in BIDS datasets
use_directory_urls: false  # so that site/index.html can be opened from the disk
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            heading_level: 3
nav:
  - index.md
  - tutorial.md
  - One recording: [input.md, cleaning.md, preprocess.md, labels.md, ica.md, amica.md, dipoles.md, relica.md, ciac.md, report.md]
  - Across subjects: [study.md, mpa.md, statistics.md, designs.md]
  - Coming from: [eeglab.md, anywave.md, upgrading.md]
  - Reference: [batch.md, rerunning.md, options.md, outputs.md, formats.md, python.md, mne.md, api.md]
  - For developers: [architecture.md, benchmarks.md]
