-- tacheck in Neovim. Copy this file into ~/.config/nvim/plugin/.
local client
vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = { "*.protocol", "*.ta", "*.eta", "*.ltl" },
  callback = function(event)
    local config = { name = "tacheck", cmd = { "tacheck", "lsp" }, root_dir = vim.fn.getcwd() }
    if vim.lsp.start then
      vim.lsp.start(config, { bufnr = event.buf })
    else -- before Neovim 0.8
      client = client or vim.lsp.start_client(config)
      vim.lsp.buf_attach_client(event.buf, client)
    end
    vim.bo[event.buf].filetype = "tacheck"
    vim.bo[event.buf].commentstring = "// %s"
    vim.bo[event.buf].omnifunc = "v:lua.vim.lsp.omnifunc"
    local lsp = vim.lsp.buf
    local keys = { K = lsp.hover, gd = lsp.definition, gra = lsp.code_action, grn = lsp.rename, grr = lsp.references }
    for key, action in pairs(keys) do
      vim.keymap.set("n", key, action, { buffer = event.buf })
    end
  end,
})
-- Verdicts are diagnostics. Of several on one line, the text beside it must be the worst.
vim.diagnostic.config({ virtual_text = true, severity_sort = true })
