# The steps of `eegica clean`, to copy and change: from raw data to cleaned files and a report.
#   eegica run configs/clean.yaml --input /path/to/dataset
# Look at the report, edit the tables of channels, spans or components, and run it again.
input: ../dataset          # relative to this file
steps:
  - preprocess: {}         # bad channels and stretches
  - ica:
      desc: auto           # a name of its own, so that no other fit is replaced
      preprocess: true
      notch: auto          # for the fit alone: the cleaned recordings are not filtered
      decimate: auto       # likewise, to about 250 Hz
      max-samples: 3000000
      # reference: average would leave the part of each blink that all channels share.
  - label:
      method: [auto]       # eyes, heart, muscle and single channels, but no brain rhythm
  - apply:
      exclude-from: [label, table]
      line: auto
      interpolate: true
  - report: {}
