# From raw recordings of implant users to cleaned ones. To try it:
#   eegica simulate implants --implant
#   eegica run configs/cochlear-implant.yaml --input implants
input: ../implants
steps:
  # DSS isolates what repeats with the sound, even a plateau that Infomax smears.
  - ica: {algorithm: dss, events: tone, epoch: [-0.2, 0.7]}
  - ciac:
      events: tone
      stimulus-duration: 400ms
      aep-window: [80ms, 250ms]
      format: png
  - apply: {exclude-from: ciac}
  - report: {}
