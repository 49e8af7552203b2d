# SEEG components to open in AnyWave: one fit of all contacts, and one of a single electrode.
#   eegica run configs/seeg-anywave.yaml --input recording.edf
input: ../recording.edf
steps:
  - ica:
      modality: seeg
      montage: bipolar   # folded into the matrices, so they apply to the recorded contacts
      components: 20
      lowpass: 70
      decimate: auto
      anywave: false     # true also puts a copy where AnyWave's browser looks
  - ica: {electrode: "L'"}  # named infomaxLp
  - plot: {desc: infomaxLp, type: maps}
